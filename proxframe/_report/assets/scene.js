// From the reader's choices to the lines, nodes, caption and key of a picture, for screen and paper.

const FADED = "#dedede";
// A layout may be stretched by this factor to fill its frame, which makes room for names.
const MOST_STRETCH = 2;

// The pairs of a mode in one class, and those of them that pass the threshold. A difference has
// the size by which this class departs from the mean of the others.
function pairsIn({ view, classIndex, mode, threshold }, among = range(view.rows.length)) {
  const values = (mode === "differing" ? view.excess : view.values)[classIndex];
  const isOfMode = { all: (i) => values[i], shared: (i) => view.shared[i] && values[i], differing: (i) => view.kind[i] };
  const all = among.filter(isOfMode[mode]);
  return { values, all, shown: all.filter((i) => Math.abs(values[i]) >= threshold) };
}

const largestIn = ({ view, mode }) => (mode === "differing" ? view.largestExcess : view.largest);

// The width of a line in pixels.
const widthOfLine = (state, size) => 0.5 + Math.max(2.5, 9.5 - 1.1 * Math.log(state.view.names.length)) * (size / largestIn(state));

// The Bézier curve of an edge that bends around other nodes, as plot/_routing.py defines it.
function curveOf([x0, y0], [x1, y1], [arc, twist]) {
  const at = (t, aside) => [x0 + t * (x1 - x0) - aside * (y1 - y0), y0 + t * (y1 - y0) + aside * (x1 - x0)];
  const [[cx0, cy0], [cx1, cy1]] = [at(1 / 3, (4 * (arc - twist)) / 3), at(2 / 3, (4 * (arc + twist)) / 3)];
  return { x0, y0, cx0, cy0, cx1, cy1, x1, y1 };
}

function sceneOf(state) {
  const { view, classIndex, selected } = state;
  const { values, shown } = pairsIn(state);
  const bright = new Set(selected === null ? shown : pairsIn(state, view.pairsOf[selected]).shown);
  const opacity = Math.min(1, Math.sqrt(2500 / shown.length));
  const layers = { confirmed: [], positive: [], negative: [] };
  const directions = view.names.map(() => []);
  for (const i of [...shown.filter((each) => !bright.has(each)), ...bright]) {
    const [a, b, size] = [view.rows[i], view.columns[i], Math.abs(values[i])];
    const curve = curveOf([view.x[a], view.y[a]], [view.x[b], view.y[b]], view.bends?.[i] ?? [0, 0]);
    const byValue = selected === null ? opacity * Math.min(0.9, 0.35 + (1.1 * size) / largestIn(state)) : 1;
    const width = widthOfLine(state, size);
    layers[values[i] > 0 ? "positive" : "negative"].push({ ...curve, width, alpha: bright.has(i) ? byValue : 0.12 * opacity });
    if (bright.has(i)) {
      if (view.kind[i]) layers.confirmed.push({ ...curve, width: width + 8, alpha: 0.8 });
      const angle = Math.atan2(curve.y0 - curve.y1, curve.x1 - curve.x0); // on the screen
      directions[a].push([Math.cos(angle), Math.sin(angle)]);
      directions[b].push([-Math.cos(angle), -Math.sin(angle)]);
    }
  }

  const radius = Math.max(2.6, 10.5 - Math.log(view.names.length));
  const isLit = (j) => j === selected || directions[j].length > 0;
  const namesAll = view.drawsAll && !(state.mode === "differing" && bright.size);
  const order = (j) => (j === selected ? 0 : isLit(j) ? 1 : 2);
  const nodes = view.ranked
    .filter((j) => view.drawsAll || view.pairsOf[j].length || j === selected)
    .sort((a, b) => order(a) - order(b))
    .map((j) => {
      const isNamed = isLit(j) || namesAll;
      const isFaded = !isLit(j) && (selected !== null || !namesAll);
      const colour = isFaded ? FADED : view.colours[j];
      return {
        j,
        x: view.x[j],
        y: view.y[j],
        radius: j === selected ? radius + 3 : radius,
        name: isNamed ? view.names[j] : null,
        label: view.names[j],
        directions: directions[j],
        isBold: j === selected,
        isFaded,
        fill: view.degree[classIndex][j] === null ? "white" : colour,
        outline: isFaded ? "#b8b8b8" : data.colours.node,
      };
    });
  return { layers, nodes, caption: captionOf(state, bright.size, shown.length, layers.confirmed.length) };
}

function captionOf(state, nBright, nShown, nConfirmed) {
  const { view, classIndex, mode, selected } = state;
  const noun = { all: "edge", shared: "shared edge", differing: "confirmed difference" }[mode];
  const own = pairsIn(state, selected === null ? undefined : view.pairsOf[selected]).all.length;
  // A large estimate has more edges than the page holds.
  const total = mode !== "all" ? own : selected === null ? view.edgeCounts[classIndex] : (view.degree[classIndex][selected] ?? 0);
  const name = data.classes[classIndex];
  const where = [data.views.length > 1 && view.title, hasClasses && (name.includes(" = ") ? name : `Class ${name.replace(/^class /, "")}`)];
  const count = (nBright < total ? `the strongest ${whole(nBright)} of ` : "") + counted(total, noun);
  const sentences = [
    `${where.filter(Boolean).join(". ") || "Shown"}: ${count}${selected === null ? "" : ` of ${view.names[selected]}`}.`,
    nConfirmed && mode !== "differing" && `Marked as a confirmed difference: ${whole(nConfirmed)}.`,
    nShown > nBright && `Faded: ${counted(nShown - nBright, `other ${noun}`)}.`,
    nBright < own && "Lower the threshold for more.",
  ];
  return sentences.filter(Boolean).join(" ");
}

function keyOf(state) {
  const { view, classIndex, mode } = state;
  const entry = (text, style, className = "") => element("span", {}, element("i", { style, className }), text);
  const { positive, negative, confirmed, node } = data.colours;
  const isDiffering = mode === "differing";
  const others = data.classes.length === 2 ? data.classes[1 - classIndex] : "the other classes";
  const [above, below] = isDiffering ? [`higher than in ${others}`, "lower"] : ["positive", "negative"];
  const parts = [element("span", {}, isDiffering ? "Observed partial correlation:" : "Partial correlation:")];
  if (view.signed) parts.push(entry(above, `border-top: 3px solid ${positive}`), entry(below, `border-top: 3px dashed ${negative}`));
  const power = 10 ** Math.floor(Math.log10(largestIn(state)));
  for (const size of [0.1, 0.2, 0.5, 1, 2, 5].map((each) => each * power).filter((each) => each <= largestIn(state)).slice(-3)) {
    parts.push(entry(`${isDiffering ? "by " : ""}${Number(size.toPrecision(1))}`, `height: ${widthOfLine(state, size)}px; background: ${node}`));
  }
  if (view.kind.some(Boolean)) parts.push(entry("confirmed difference", `height: 10px; background: ${confirmed}`));
  const dots = view.communityKey.map(([name, colour]) => entry(name, `background: ${colour}`, "dot"));
  if (view.degree[classIndex].includes(null)) dots.push(entry("not measured", "background: white", "dot"));
  return [element("p", {}, ...parts), element("p", {}, ...dots)];
}

// The centre, and the pixels per unit across and upwards, that show some nodes and their names.
function fitted(nodes, width, height, least = 3) {
  if (!nodes.length) return [0, 0, 1, 1];
  const [[left, right], [low, high]] = ["x", "y"].map((axis) =>
    nodes.reduce(([a, b], node) => [Math.min(a, node[axis]), Math.max(b, node[axis])], [Infinity, -Infinity]),
  );
  const sizes = nodes.slice(0, MOST_NAMES).map((node) => sizeOf(node, spellingsOf(node.name ?? "")[0]));
  const [longest, tallest] = [0, 1].map((axis) => Math.max(...sizes.map((size) => size[axis])));
  const across = Math.max(width - 2 * (longest + 20), 0.6 * width) / Math.max(right - left, least);
  const upwards = Math.min(0.91 * height, height - tallest - 24) / Math.max(high - low, least);
  return [(left + right) / 2, (low + high) / 2, Math.min(across, MOST_STRETCH * upwards), Math.min(upwards, MOST_STRETCH * across)];
}
