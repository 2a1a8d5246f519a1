// The page on paper, where nothing can be zoomed, turned or scrolled: whole pictures and tables.

// In pixels: the text of an A4 page, and a picture, which is then shrunk to that width.
const PAPER = { width: 670, font: "10px sans-serif", padding: 9, widestName: 150 };
const PICTURE = { width: 850, low: 520, high: 900 };
const MOST_PRINTED_CLASSES = 12;
const MOST_PRINTED_ROWS = 1000;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function pictureOnPaper(state, frame, height) {
  const { layers, nodes, caption } = sceneOf(state);
  const [centreX, centreY, across, upwards] = frame;
  const at = (x, y) => [PICTURE.width / 2 + across * (x - centreX), height / 2 - upwards * (y - centreY)];
  const picture = shape("svg", { viewBox: `0 0 ${PICTURE.width} ${height}` });
  for (const [layer, lines] of Object.entries(layers)) {
    const group = shape("g", { fill: "none", stroke: data.colours[layer], "stroke-dasharray": layer === "negative" ? "6 3" : "none" });
    for (const { x0, y0, cx0, cy0, cx1, cy1, x1, y1, width, alpha } of lines) {
      group.append(shape("path", { d: `M${at(x0, y0)}C${at(cx0, cy0)} ${at(cx1, cy1)} ${at(x1, y1)}`, "stroke-width": width, "stroke-opacity": alpha }));
    }
    picture.append(group);
  }
  const placed = nodes.map((node) => ({ ...node, px: at(node.x, node.y)[0], py: at(node.x, node.y)[1] }));
  for (const { px, py, radius, fill, outline } of placed) picture.append(shape("circle", { cx: px, cy: py, r: radius, fill, stroke: outline }));
  const [names, wanted] = [placedNames(placed, PICTURE.width, height), nodes.filter((node) => node.name !== null).length];
  for (const { px, py, dx, dy, text, isBold } of names) {
    text.split("\n").forEach((line, n, { length }) => {
      picture.append(shape("text", { x: px + dx, y: py + dy + NAME_HEIGHT * (n - (length - 1) / 2), "font-weight": isBold ? "bold" : "normal" }, line));
    });
  }
  const told = caption.replace(" Lower the threshold for more.", ` The threshold is ${fixed(state.threshold, 3)}.`);
  const room = names.length < wanted ? ` There is room for ${whole(names.length)} of ${whole(wanted)} names.` : "";
  return element("figure", {}, element("figcaption", {}, told, room), picture, element("div", { className: "key" }, ...keyOf(state)));
}

function picturesOnPaper(state) {
  const { nodes } = sceneOf(state);
  const letters = nodes.reduce((sum, node) => sum + node.label.length + 5, 0);
  const height = letters > 500 ? PICTURE.high : PICTURE.low;
  const frame = fitted(nodes, PICTURE.width, height);
  const classes = data.classes.length <= MOST_PRINTED_CLASSES ? range(data.classes.length) : [state.classIndex];
  return classes.map((classIndex) => pictureOnPaper({ ...state, classIndex }, frame, height));
}

// A table that is wider than the paper comes in parts, each of which repeats the names.
function tableOnPaper({ columns, rows }) {
  const printed = rows.slice(0, MOST_PRINTED_ROWS);
  const measured = columns.map((column) => {
    const texts = printed.map((row) => textOf(column, row));
    const words = column.title.split(" ").map((word) => widthOfText(word, `bold ${PAPER.font}`));
    const width = Math.max(...words, ...texts.map((text) => widthOfText(text, PAPER.font)));
    return { ...column, texts, width: Math.min(width, PAPER.widestName) + PAPER.padding };
  });
  const widthOf = (part) => part.reduce((sum, column) => sum + column.width, 0);
  const names = measured.filter((column) => column.choose);
  const parts = [[]];
  measured.forEach((column, n) => {
    // The columns of all classes stay together, if they can.
    const together = column.classIndex === 0 ? measured.slice(n, n + data.classes.length) : [];
    const needed = Math.max(widthOf([...names, ...together]) > PAPER.width ? 0 : widthOf(together), column.width);
    if (widthOf(parts.at(-1)) + needed > PAPER.width) parts.push([...names]);
    parts.at(-1).push(column);
  });
  const line = (part, tag, read) => element("tr", {}, ...part.map((column) => element(tag, { className: column.isText ? "text" : "" }, read(column))));
  const tables = parts.map((part) => {
    const head = element("thead", {}, line(part, "th", (column) => column.title));
    const body = element("tbody", {}, ...printed.map((_, n) => line(part, "td", (column) => column.texts[n])));
    return element("table", { style: `width: ${widthOf(part) + 1}px` }, element("colgroup", {}, ...part.map(({ width }) => element("col", { style: `width: ${width}px` }))), head, body);
  });
  const rest = `These are the first ${whole(printed.length)} of ${whole(rows.length)} rows, in the order on the screen.`;
  return !rows.length ? ["None."] : printed.length < rows.length ? [element("p", { className: "aside" }, rest), ...tables] : tables;
}

function preparePaper(state) {
  byId("pictures").replaceChildren(...picturesOnPaper(state));
  for (const table of Table.shown.values()) table.paper.replaceChildren(...tableOnPaper(table));
}
