// Which names find room on the screen, and where. Zooming in makes room for more.

const NAME_HEIGHT = 14;
const MOST_NAMES = 300;
const CELL = 4;
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const [LINE_LENGTH, MOST_LINES] = [24, 4];

// The ways to write a name, the fullest first: in several lines, and then cut in the middle.
function spellingsOf(name) {
  const letters = [...name];
  if (letters.length <= LINE_LENGTH + 4) return [name];
  const cut = (length) => (letters.length <= length ? name : `${letters.slice(0, 0.6 * length).join("")}…${letters.slice(-0.4 * length).join("")}`);
  const line = new RegExp(`\\S.{0,${LINE_LENGTH - 1}}(?=\\s|$)|\\S.{0,${LINE_LENGTH - 1}}`, "gu");
  return [cut(LINE_LENGTH * MOST_LINES).match(line).join("\n"), cut(LINE_LENGTH), cut(LINE_LENGTH / 2)];
}

const sizeOf = ({ isBold }, text) => [widthOfText(text, `${isBold ? "bold " : ""}12px sans-serif`), NAME_HEIGHT * text.split("\n").length];

// The sides of a node, first those that none of its edges leaves by.
function sidesOf({ directions }) {
  const ink = ([x, y]) =>
    directions.reduce((sum, [dx, dy]) => sum + Math.max((x * dx + y * dy) / Math.hypot(x, y), 0) ** 6, 0);
  const costs = SIDES.map((side, i) => ink(side) + 0.04 * i);
  return range(SIDES.length).sort((a, b) => costs[a] - costs[b]).map((i) => SIDES[i]);
}

// `nodes` have a position in pixels, a radius and perhaps a name; the first choose first.
function placedNames(nodes, width, height) {
  const across = Math.ceil(width / CELL) + 1;
  // A cell holds 0 if it is free, −1 for a name, or a node's number plus 1.
  const taken = new Int32Array(across * (Math.ceil(height / CELL) + 1));
  function* cells(x, y, halfWidth, halfHeight) {
    const [left, right] = [Math.max(x - halfWidth, 0), Math.min(x + halfWidth, width)];
    const [top, bottom] = [Math.max(y - halfHeight, 0), Math.min(y + halfHeight, height)];
    for (let row = Math.floor(top / CELL); row * CELL < bottom; row++) {
      for (let column = Math.floor(left / CELL); column * CELL < right; column++) {
        yield row * across + column;
      }
    }
  }
  const take = (owner, ...box) => {
    for (const cell of cells(...box)) taken[cell] = owner;
  };
  // A name that touches another node could be taken for its name.
  const isClear = (node, x, y, halfWidth, halfHeight) =>
    [...cells(x, y, halfWidth + 3 * CELL, halfHeight + 2 * CELL)].every((cell) => taken[cell] <= 0 || taken[cell] === node.j + 1);
  const faded = new Set(nodes.filter((node) => node.isFaded).map((node) => node.j + 1));
  const isFree = (mayCoverFaded, x, y, halfWidth, halfHeight) => {
    if (x < halfWidth || x > width - halfWidth || y < halfHeight || y > height - halfHeight) return false;
    for (const cell of cells(x, y, halfWidth, halfHeight)) if (taken[cell] && !(mayCoverFaded && faded.has(taken[cell]))) return false;
    return true;
  };

  const seen = nodes.filter(({ px, py }) => px >= 0 && px <= width && py >= 0 && py <= height);
  for (const node of seen) if (node.name !== null) take(node.j + 1, node.px, node.py, node.radius - 1, node.radius - 1);
  const placeFor = (node, text, isForced) => {
    const half = sizeOf(node, text).map((side, i) => side / 2 + 1 - i);
    const offsets = sidesOf(node).map((side) => side.map((sign, i) => sign * (half[i] + node.radius + CELL - 1)));
    const [free, overFaded] = [false, !node.isFaded].map((may) => offsets.filter(([dx, dy]) => isFree(may, node.px + dx, node.py + dy, ...half)));
    const clear = free.find(([dx, dy]) => isClear(node, node.px + dx, node.py + dy, ...half));
    const [dx, dy] = clear ?? free[0] ?? overFaded[0] ?? (isForced ? offsets[0] : []);
    if (dx === undefined) return null;
    take(-1, node.px + dx, node.py + dy, ...half);
    return { ...node, text, dx, dy };
  };
  const placed = [];
  for (const node of seen) {
    if (node.name === null || placed.length === MOST_NAMES) continue;
    const spellings = spellingsOf(node.name);
    const found = spellings.reduce((before, text) => before ?? placeFor(node, text, node.isBold && text === spellings.at(-1)), null);
    if (found) placed.push(found);
  }
  return placed;
}
