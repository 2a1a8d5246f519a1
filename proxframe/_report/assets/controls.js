// The reader's choices, and what follows from each.

const MOST_MATCHES = 10;
const state = { view: null, classIndex: 0, mode: "all", threshold: 0, selected: null };
const network = await Network.create(byId("network"), (j) => select(j));
let filterTables = null;

// A differing edge is judged by its largest size or its spread, so that it stays while the classes go by.
function edgesOf({ view, classIndex, mode, threshold }) {
  const values = view.values[classIndex];
  const isOfMode = { all: (i) => values[i], shared: (i) => view.shared[i] && values[i], differing: (i) => view.kind[i] };
  const all = range(view.rows.length).filter(isOfMode[mode]);
  const shown = all.filter((i) => (mode === "differing" ? Math.max(view.sizes[i], view.spread[i]) : Math.abs(values[i])) >= threshold);
  return { shown, total: mode === "all" ? view.edgeCounts[classIndex] : all.length };
}

function redraw() {
  const { shown, total } = edgesOf(state);
  network.draw(state, shown);
  const noun = { all: "edge", shared: "shared edge", differing: "confirmed difference" }[state.mode];
  const where = data.classes.length > 1 ? `Class ${data.classes[state.classIndex]}: ` : "Shown: ";
  const hint = state.threshold > 0 ? " Lower the threshold for more." : "";
  const some = `the strongest ${whole(shown.length)} of ${counted(total, noun)}.${hint}`;
  byId("status").textContent = where + (shown.length === total ? `${counted(total, noun)}.` : some);
  byId("threshold-value").textContent = fixed(state.threshold, 3);
  showKey(state);
}

function showKey({ view, classIndex, mode, selected }) {
  const line = (text, width, style, colour) =>
    element("span", {}, element("i", { style: `border-top: ${width}px ${style} ${colour}` }), text);
  const power = 10 ** Math.floor(Math.log10(view.largest));
  const sizes = [0.1, 0.2, 0.5, 1, 2, 5].map((each) => each * power).filter((each) => each <= view.largest).slice(-3);
  const { positive, negative, absent, node } = data.colours;
  const parts = view.signed ? [line("positive", 3, "solid", positive), line("negative", 3, "dashed", negative)] : [];
  if (data.classes.length > 1 && (mode === "differing" || selected !== null)) {
    parts.push(line("not in this class", 2, "dotted", absent));
  }
  for (const size of sizes) {
    const sample = element("i", { style: `height: ${Network.width(view, size)}px; background: ${node}` });
    parts.push(element("span", {}, sample, String(Number(size.toPrecision(1)))));
  }
  if (view.degree[classIndex].includes(null)) parts.push(element("span", {}, "○ not measured"));
  byId("key").replaceChildren(element("span", {}, "Partial correlation:"), ...parts);
}

function select(j) {
  state.selected = j;
  byId("selected").hidden = j === null;
  if (j !== null) {
    const { view } = state;
    const degrees = view.degree.map((own, k) => (data.classes.length > 1 ? `${own[j] ?? "NA"} in ${data.classes[k]}` : own[j]));
    const counts = degrees.length > 6 ? "" : `Edges: ${degrees.join("; ")}.`;
    byId("selected-name").textContent = view.names[j];
    byId("selected-about").textContent = [view.descriptions[j], counts].filter(Boolean).join(" — ");
    showNeighbours(view, j, goTo);
  }
  redraw();
}

// Select a variable that was chosen by name, and bring it and its neighbours into sight.
function goTo(j) {
  select(j);
  const near = new Set([j, ...state.view.pairsOf[j].map((i) => otherEnd(state.view, i, j))]);
  if (state.view.drawsAll) network.fit();
  else network.fit(network.nodes.filter((node) => near.has(node.j)), 14);
  byId("selected-name").focus({ preventScroll: true });
  byId("network").scrollIntoView({ block: "nearest" });
}

// Whole names come first, then names that begin with the text, and otherwise the best connected.
function search() {
  const [{ view }, text] = [state, byId("search").value.trim()];
  const wanted = folded(text);
  const rank = (j) => (view.names[j] === text ? 0 : folded(view.names[j]) === wanted ? 1 : view.folded[j].startsWith(wanted) ? 2 : 3);
  const found = view.ranked.filter((j) => view.folded[j].includes(wanted));
  const first = found.map((j) => [rank(j), j]).sort(([a], [b]) => a - b).slice(0, MOST_MATCHES).map(([, j]) => j);
  const count = found.length ? `${counted(found.length, "variable")} found:` : "No variable has this in its name.";
  byId("match-count").textContent = wanted ? count : "The best connected:";
  byId("matches").replaceChildren(...first.map((j) => button(view.names[j], () => goTo(j))));
  return wanted ? first : [];
}

function stepClass(step) {
  state.classIndex = (state.classIndex + step + data.classes.length) % data.classes.length;
  byId("class").selectedIndex = state.classIndex;
  redraw();
}

function showView(index) {
  const [before, view] = [state.view, prepared(data.views[index])];
  const isAlike = before?.names.length === view.names.length && before.signed === view.signed;
  Object.assign(state, { view, threshold: view.threshold });
  Object.assign(byId("threshold"), { max: Math.ceil(1000 * view.largest) / 1000, value: view.threshold });
  byId("capped").hidden = view.pairsKept === view.pairCount;
  byId("capped").textContent =
    `This page holds the strongest ${whole(view.pairsKept)} of ${whole(view.pairCount)} linked pairs. ` +
    "Degrees and strengths count them all, and edges.csv or edges() lists them.";
  filterTables = showTables(view, goTo);
  filterTables(byId("filter").value);
  select(isAlike ? state.selected : null);
  search();
  if (!isAlike) network.fit();
}

const KEYS = {
  ArrowLeft: () => network.move(-80, 0),
  ArrowRight: () => network.move(80, 0),
  ArrowUp: () => network.move(0, 80),
  ArrowDown: () => network.move(0, -80),
  "+": () => network.zoom(1.5),
  "=": () => network.zoom(1.5),
  "-": () => network.zoom(1 / 1.5),
  0: () => network.fit(),
  PageUp: () => stepClass(-1),
  PageDown: () => stepClass(1),
  Escape: () => select(null),
};

byId("network").onkeydown = (event) => {
  if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
};
const CLICKS = { previous: KEYS.PageUp, next: KEYS.PageDown, "zoom-in": KEYS["+"], "zoom-out": KEYS["-"], fit: KEYS[0] };
for (const [id, action] of Object.entries(CLICKS)) byId(id).onclick = action;
for (const link of document.querySelectorAll("[data-goto]")) {
  link.onclick = () => {
    byId(link.dataset.goto).focus({ preventScroll: true });
    byId(link.dataset.goto).scrollIntoView();
  };
}
for (const radio of document.getElementsByName("mode")) {
  radio.onchange = () => {
    state.mode = radio.value;
    redraw();
  };
}
byId("deselect").onclick = () => {
  select(null);
  byId("search").focus();
};
byId("threshold").oninput = (event) => {
  state.threshold = event.target.valueAsNumber;
  redraw();
};
byId("search").oninput = search;
byId("search").onkeydown = (event) => {
  const [first] = event.key === "Enter" ? search() : [];
  if (first !== undefined) goTo(first);
};
byId("filter").oninput = (event) => filterTables(event.target.value);
byId("class").append(...data.classes.map((label) => new Option(label)));
byId("class").onchange = (event) => stepClass(event.target.selectedIndex - state.classIndex);
byId("view").append(...data.views.map((view) => new Option(view.title)));
byId("view").onchange = (event) => showView(event.target.selectedIndex);
byId("view-control").hidden = data.views.length === 1;
showView(0);
document.body.dataset.ready = "true";
