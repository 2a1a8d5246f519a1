// What all parts of the page share. Text only ever enters it as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const range = (length) => Array.from({ length }, (_, i) => i);
const whole = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const fixed = (number, digits) => number.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
const hasClasses = data.classes.length > 1;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const button = (text, onclick) => element("button", { type: "button", onclick }, text);

const ruler = document.createElement("canvas").getContext("2d");

function widthOfText(text, font) {
  ruler.font = font;
  return Math.max(...text.split("\n").map((line) => ruler.measureText(line).width));
}

// Add what follows from a view's numbers. A value is null where its class has not measured it.
function prepared(view) {
  if (!view.sizes) {
    const largest = (lists, i) => lists.reduce((most, own) => Math.max(most, Math.abs(own[i])), 0);
    const greatest = (list) => list.reduce((most, size) => Math.max(most, size), 0) || 1;
    view.sizes = view.rows.map((_, i) => largest(view.values, i));
    view.largest = greatest(view.sizes);
    view.largestExcess = greatest(view.rows.map((_, i) => largest(view.excess, i)));
    view.pairsOf = view.names.map(() => []);
    view.rows.forEach((row, i) => [row, view.columns[i]].forEach((j) => view.pairsOf[j].push(i)));
    view.ranked = range(view.names.length).sort((a, b) => view.meanStrength[b] - view.meanStrength[a]);
    view.folded = view.names.map((name, j) => folded(`${name} ${view.descriptions[j] ?? ""}`));
  }
  return view;
}

const otherEnd = (view, pair, j) => (view.rows[pair] === j ? view.columns[pair] : view.rows[pair]);

// How well a variable matches a text: by its whole name first, and then by its beginning.
function matchRank(view, j, text) {
  const [name, wanted] = [view.names[j], folded(text)];
  return name === text.trim() ? 0 : folded(name) === wanted ? 1 : view.folded[j].startsWith(wanted) ? 2 : 3;
}
