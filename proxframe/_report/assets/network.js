// Shows a scene on Bokeh's plot, and decides which part of the layout is in sight.

const CLICK_REACH = 10;

class Network {
  static async create(box, onClick) {
    const [shown] = await Bokeh.embed.embed_item(data.plot, box);
    return new Network(box, shown.model, onClick);
  }

  constructor(box, plot, onClick) {
    Object.assign(this, { box, plot, nodes: [], fitting: [] });
    for (const axis of [plot.x_range, plot.y_range]) axis.change.connect(() => this.nameSoon());
    let pressed = null;
    box.addEventListener("pointerdown", (event) => (pressed = event));
    box.addEventListener("click", (event) => {
      if (!pressed || Math.hypot(event.x - pressed.x, event.y - pressed.y) > 4) return; // a drag
      const corner = box.getBoundingClientRect();
      onClick(this.nodeAt(event.x - corner.x - box.clientLeft, event.y - corner.y - box.clientTop));
    });
    new ResizeObserver(() => box.clientWidth && this.fit(...this.fitting)).observe(box);
  }

  // `columns` maps each of Bokeh's fields to that of an item, or to a function of it.
  fill(layer, items, columns) {
    const entries = Object.entries(columns).map(([name, read]) => [name, items.map(read.call ? read : (item) => item[read])]);
    this.plot.document.get_model_by_name(layer).data = Object.fromEntries(entries);
  }

  draw({ layers, nodes }) {
    const curve = { x0: "x0", y0: "y0", x1: "x1", y1: "y1", cx0: "cx0", cy0: "cy0", cx1: "cx1", cy1: "cy1", line_width: "width", line_alpha: "alpha" };
    for (const [layer, lines] of Object.entries(layers)) this.fill(layer, lines, curve);
    const size = (node) => 2 * node.radius;
    this.fill("nodes", [...nodes].reverse(), { x: "x", y: "y", size, fill_color: "fill", line_color: "outline", label: "label" });
    this.nodes = nodes;
    this.name();
  }

  get centre() {
    const { x_range: x, y_range: y } = this.plot;
    return [(x.start + x.end) / 2, (y.start + y.end) / 2];
  }

  // The scales are in pixels per unit of the layout.
  look(x, y, across, upwards) {
    const [width, height] = [this.box.clientWidth / across, this.box.clientHeight / upwards];
    if (!(width > 0 && height > 0)) return; // hidden
    this.plot.x_range.setv({ start: x - width / 2, end: x + width / 2 });
    this.plot.y_range.setv({ start: y - height / 2, end: y + height / 2 });
    this.scales = [across, upwards];
    this.name();
  }

  zoom(factor) {
    this.look(...this.centre, ...this.scales.map((scale) => scale * factor));
  }

  move(right, up) {
    const [[x, y], [across, upwards]] = [this.centre, this.scales];
    this.look(x + right / across, y + up / upwards, across, upwards);
  }

  // Show these nodes, and at least this many units of the layout.
  fit(nodes = this.nodes, least = undefined) {
    this.fitting = least ? [nodes, least] : [];
    this.look(...fitted(nodes, this.box.clientWidth, this.box.clientHeight, least));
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
    const [{ x_range: x, y_range: y }, { clientWidth, clientHeight }] = [this.plot, this.box];
    if (clientWidth) this.scales = [clientWidth / (x.end - x.start), clientHeight / (y.end - y.start)];
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.name(), 120);
  }

  name() {
    clearTimeout(this.timer);
    if (!this.box.clientWidth) return; // hidden, as in print
    const placed = placedNames(this.onScreen(), this.box.clientWidth, this.box.clientHeight);
    const style = (node) => (node.isBold ? "bold" : "normal");
    this.fill("names", placed, { x: "x", y: "y", text: "text", x_offset: "dx", y_offset: "dy", text_font_style: style });
  }
}
