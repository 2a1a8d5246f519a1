// Decides what the layers of Bokeh's plot hold, and which part of the layout it shows.

const CLICK_REACH = 10;
const FADED = "#cfcfcf";

class Network {
  static async create(box, onClick) {
    const [shown] = await Bokeh.embed.embed_item(data.plot, box);
    return new Network(box, shown.model, onClick);
  }

  constructor(box, plot, onClick) {
    Object.assign(this, { box, plot, nodes: [] });
    for (const axis of [plot.x_range, plot.y_range]) axis.change.connect(() => this.nameSoon());
    let pressed = null;
    box.addEventListener("pointerdown", (event) => (pressed = event));
    box.addEventListener("click", (event) => {
      if (!pressed || Math.hypot(event.x - pressed.x, event.y - pressed.y) > 4) return; // a drag
      const corner = box.getBoundingClientRect();
      onClick(this.nodeAt(event.x - corner.x - box.clientLeft, event.y - corner.y - box.clientTop));
    });
    new ResizeObserver(() => this.window && this.look(...this.centre, this.window.scale)).observe(box);
  }

  fill(layer, items, columns) {
    const entries = Object.entries(columns).map(([name, read]) => [name, items.map(read)]);
    this.plot.document.get_model_by_name(layer).data = Object.fromEntries(entries);
  }

  // The width of an edge in pixels.
  static width(view, size) {
    return 0.5 + Math.max(2.5, 9.5 - 1.1 * Math.log(view.names.length)) * (size / view.largest);
  }

  // `edges` are pairs of the view. The selected variable has all its edges, and the rest fade.
  draw({ view, classIndex, selected }, edges) {
    const values = view.values[classIndex];
    const own = new Set(selected === null ? [] : view.pairsOf[selected].filter((i) => view.sizes[i] > 0));
    const bright = new Set([...(selected === null ? edges : own)].flatMap((i) => [view.rows[i], view.columns[i]]));
    if (selected !== null) bright.add(selected);

    const layers = { positive: [], negative: [], absent: [] };
    for (const i of [...edges.filter((each) => !own.has(each)), ...own]) {
      layers[values[i] > 0 ? "positive" : values[i] < 0 ? "negative" : "absent"].push(i);
    }
    const opacity = Math.min(1, Math.sqrt(2500 / edges.length));
    const alpha = (i) => {
      if (selected !== null) return own.has(i) ? 1 : 0.12 * opacity;
      return values[i] ? opacity * Math.min(0.9, 0.35 + (1.1 * Math.abs(values[i])) / view.largest) : 1;
    };
    for (const [layer, pairs] of Object.entries(layers)) {
      this.fill(layer, pairs, {
        x0: (i) => view.x[view.rows[i]],
        y0: (i) => view.y[view.rows[i]],
        x1: (i) => view.x[view.columns[i]],
        y1: (i) => view.y[view.columns[i]],
        line_width: (i) => (values[i] ? Network.width(view, Math.abs(values[i])) : 1.5),
        line_alpha: alpha,
        line_color: () => data.colours[layer],
      });
    }

    const directions = view.names.map(() => []);
    for (const i of selected === null ? edges : own) {
      const [a, b] = [view.rows[i], view.columns[i]];
      const angle = Math.atan2(view.y[a] - view.y[b], view.x[b] - view.x[a]); // on the screen
      directions[a].push([Math.cos(angle), Math.sin(angle)]);
      directions[b].push([-Math.cos(angle), -Math.sin(angle)]);
    }
    const radius = Math.max(2.2, 9.5 - Math.log(view.names.length));
    const order = (j) => (j === selected ? 0 : bright.has(j) ? 1 : 2);
    this.nodes = view.ranked
      .filter((j) => view.drawsAll || view.pairsOf[j].length || j === selected)
      .sort((a, b) => order(a) - order(b))
      .map((j) => ({
        j,
        x: view.x[j],
        y: view.y[j],
        radius: j === selected ? radius + 3 : radius,
        name: bright.has(j) || view.drawsAll ? view.names[j] : null,
        directions: directions[j],
        isBold: j === selected,
        colour: bright.has(j) || (selected === null && view.drawsAll) ? data.colours.node : FADED,
      }));
    this.fill("nodes", [...this.nodes].reverse(), {
      x: (node) => node.x,
      y: (node) => node.y,
      size: (node) => 2 * node.radius,
      fill_color: (node) => (view.degree[classIndex][node.j] === null ? "white" : node.colour),
      line_color: (node) => node.colour,
      label: (node) => view.names[node.j],
    });
    this.name();
  }

  get centre() {
    const { x_range: x, y_range: y } = this.plot;
    return [(x.start + x.end) / 2, (y.start + y.end) / 2];
  }

  // `scale` is in pixels per unit of the layout.
  look(x, y, scale) {
    const [width, height] = [this.box.clientWidth / scale, this.box.clientHeight / scale];
    if (!(width > 0 && height > 0)) return; // hidden
    this.window = { scale };
    this.plot.x_range.setv({ start: x - width / 2, end: x + width / 2 });
    this.plot.y_range.setv({ start: y - height / 2, end: y + height / 2 });
    this.name();
  }

  get scale() {
    return this.box.clientWidth / (this.plot.x_range.end - this.plot.x_range.start);
  }

  zoom(factor) {
    this.look(...this.centre, this.scale * factor);
  }

  move(right, up) {
    const [x, y] = this.centre;
    this.look(x + right / this.scale, y + up / this.scale, this.scale);
  }

  // Show these nodes, with room for their names, and at least this many units of the layout.
  fit(nodes = this.nodes, least = 3) {
    const [[left, right], [low, high]] = ["x", "y"].map((axis) =>
      nodes.reduce(([a, b], node) => [Math.min(a, node[axis]), Math.max(b, node[axis])], [Infinity, -Infinity]),
    );
    if (!nodes.length) return this.look(0, 0, 1);
    const longest = Math.max(...nodes.slice(0, MOST_NAMES).map(widthOf));
    const room = Math.max(this.box.clientWidth - 2 * (longest + 20), 0.6 * this.box.clientWidth);
    const across = room / Math.max(right - left, least);
    const upwards = (0.91 * this.box.clientHeight) / Math.max(high - low, least);
    this.look((left + right) / 2, (low + high) / 2, Math.min(across, upwards));
  }

  onScreen() {
    const [{ x_range: x, y_range: y }, { clientWidth, clientHeight }] = [this.plot, this.box];
    return this.nodes.map((node) => ({
      ...node,
      px: (clientWidth * (node.x - x.start)) / (x.end - x.start),
      py: (clientHeight * (y.end - node.y)) / (y.end - y.start),
    }));
  }

  nodeAt(px, py) {
    let [found, least] = [null, CLICK_REACH];
    for (const node of this.onScreen()) {
      const distance = Math.hypot(node.px - px, node.py - py) - node.radius;
      if (distance < least) [found, least] = [node.j, distance];
    }
    return found;
  }

  nameSoon() {
    if (this.window) this.window.scale = this.scale;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.name(), 120);
  }

  name() {
    clearTimeout(this.timer);
    this.fill("names", placedNames(this.onScreen(), this.box.clientWidth, this.box.clientHeight), {
      x: (node) => node.x,
      y: (node) => node.y,
      text: (node) => node.name,
      x_offset: (node) => node.dx,
      y_offset: (node) => node.dy,
      text_font_style: (node) => (node.isBold ? "bold" : "normal"),
    });
  }
}
