// What all parts of the page share. Text only ever enters it as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const range = (length) => Array.from({ length }, (_, i) => i);
const whole = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const fixed = (number, digits) => number.toFixed(digits).replace("-", "−");
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const button = (text, onclick) => element("button", { type: "button", onclick }, text);

// Add what follows from a view's numbers. A value is null where its class has not measured it.
function prepared(view) {
  if (!view.sizes) {
    const largest = (i) => view.values.reduce((most, own) => Math.max(most, Math.abs(own[i])), 0);
    view.sizes = view.rows.map((_, i) => largest(i));
    view.largest = view.sizes.reduce((most, size) => Math.max(most, size), 0) || 1;
    view.pairsOf = view.names.map(() => []);
    view.rows.forEach((row, i) => [row, view.columns[i]].forEach((j) => view.pairsOf[j].push(i)));
    view.meanStrength = view.names.map((_, j) => {
      const known = view.strength.map((own) => own[j]).filter((each) => each !== null);
      return known.reduce((sum, each) => sum + each, 0) / known.length;
    });
    view.ranked = range(view.names.length).sort((a, b) => view.meanStrength[b] - view.meanStrength[a]);
    view.folded = view.names.map((name, j) => folded(`${name} ${view.descriptions[j] ?? ""}`));
  }
  return view;
}

const otherEnd = (view, pair, j) => (view.rows[pair] === j ? view.columns[pair] : view.rows[pair]);
