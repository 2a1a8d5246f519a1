// The reader's choices, and what follows from each.

const MOST_MATCHES = 10;
const state = { view: null, classIndex: 0, mode: "all", threshold: 0, selected: null };
const network = await Network.create(byId("network"), (j) => select(j));
let [filterTables, neighbours] = [null, null];

function redraw() {
  const scene = sceneOf(state);
  network.draw(scene);
  byId("status").textContent = scene.caption;
  byId("threshold-value").textContent = fixed(state.threshold, 3);
  byId("key").replaceChildren(...keyOf(state));
  if (state.selected !== null && hasClasses) neighbours.mark(state.classIndex);
}

function choose(changes) {
  const { view, selected } = Object.assign(state, changes);
  byId("selected").hidden = selected === null;
  if (selected !== null) {
    const degrees = view.degree.map((own, k) => (hasClasses ? `${own[selected] ?? "NA"} for ${data.classes[k]}` : own[selected]));
    const counts = degrees.length > 6 ? "" : `Edges in all: ${degrees.join("; ")}.`;
    byId("selected-name").textContent = view.names[selected];
    byId("selected-about").textContent = [view.descriptions[selected], counts].filter(Boolean).join(" — ");
    neighbours = showNeighbours(state, goTo);
  }
  redraw();
}

const select = (selected) => choose({ selected });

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
  const found = view.ranked.filter((j) => view.folded[j].includes(wanted));
  const first = found.map((j) => [matchRank(view, j, text), j]).sort(([a], [b]) => a - b).slice(0, MOST_MATCHES).map(([, j]) => j);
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
  const threshold = isAlike ? state.threshold : view.threshold;
  const largest = Math.max(view.largest, view.kind.some(Boolean) ? view.largestExcess : 0, threshold);
  Object.assign(byId("threshold"), { max: Math.ceil(1000 * largest) / 1000, value: threshold });
  byId("tables-of").textContent = data.views.length > 1 ? `: ${view.title}` : "";
  byId("capped").hidden = view.pairsKept === view.pairCount;
  byId("capped").textContent =
    `This page holds the strongest ${whole(view.pairsKept)} of ${whole(view.pairCount)} linked pairs. ` +
    "Degrees and strengths count them all, and edges.csv or edges() lists them.";
  filterTables = showTables(view, goTo);
  filterTables(byId("filter").value);
  choose({ view, threshold, selected: isAlike ? state.selected : null });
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
for (const radio of document.getElementsByName("mode")) radio.onchange = () => choose({ mode: radio.value });
byId("show-differences")?.addEventListener("click", () => {
  document.querySelector("[value=differing]").checked = true;
  byId("threshold").value = 0;
  choose({ mode: "differing", threshold: 0, selected: null });
  byId("explore").scrollIntoView();
});
byId("explore").onkeydown = (event) => {
  if (event.key !== "Escape" || state.selected === null) return;
  if (byId("selected").contains(event.target)) byId("search").focus();
  select(null);
};
byId("deselect").onclick = () => {
  select(null);
  byId("search").focus();
};
byId("threshold").oninput = (event) => choose({ threshold: event.target.valueAsNumber });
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
addEventListener("beforeprint", () => preparePaper(state));
// A preview of the styles for print comes without that event.
matchMedia("print").onchange = ({ matches }) => matches && preparePaper(state);
showView(0);
document.body.dataset.ready = "true";
