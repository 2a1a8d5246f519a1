// Which names find room on the screen, and where. Zooming in makes room for more.

const NAME_HEIGHT = 14;
const MOST_NAMES = 300;
const CELL = 4;
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const ruler = document.createElement("canvas").getContext("2d");

function widthOf({ name, isBold }) {
  ruler.font = `${isBold ? "bold " : ""}12px sans-serif`;
  return ruler.measureText(name ?? "").width;
}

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
  const isFree = (x, y, halfWidth, halfHeight) => {
    if (x < halfWidth || x > width - halfWidth || y < halfHeight || y > height - halfHeight) return false;
    for (const cell of cells(x, y, halfWidth, halfHeight)) if (taken[cell]) return false;
    return true;
  };

  const seen = nodes.filter(({ px, py }) => px >= 0 && px <= width && py >= 0 && py <= height);
  for (const node of seen) if (node.name !== null) take(node.j + 1, node.px, node.py, node.radius - 1, node.radius - 1);
  const placed = [];
  for (const node of seen) {
    if (node.name === null || placed.length === MOST_NAMES) continue;
    const half = [widthOf(node) / 2 + 1, NAME_HEIGHT / 2];
    const offsets = sidesOf(node).map((side) => side.map((sign, i) => sign * (half[i] + node.radius + CELL - 1)));
    const free = offsets.filter(([dx, dy]) => isFree(node.px + dx, node.py + dy, ...half));
    const clear = free.find(([dx, dy]) => isClear(node, node.px + dx, node.py + dy, ...half));
    const [dx, dy] = clear ?? free[0] ?? (node.isBold ? offsets[0] : []);
    if (dx === undefined) continue;
    take(-1, node.px + dx, node.py + dy, ...half);
    placed.push({ ...node, dx, dy });
  }
  return placed;
}
