// Tables that sort, and show one page of their rows.

const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;

function textOf(column, row) {
  const value = column.value(row);
  return value === null ? "NA" : (column.show?.(value, row) ?? value);
}

// A column has a `title` and a `value` for each row. It may have a way to `show` that, a
// `classIndex`, and for a name something to `choose` by a click.
class Table {
  static shown = new Map();

  constructor(box, label, columns, rows, { sortBy, pageLength = 12 }) {
    Object.assign(this, { columns, all: rows, rank: () => 0, pageLength, marked: null });
    this.heads = columns.map((column) => element("th", { scope: "col" }, button(column.title, () => this.sort(column))));
    this.body = element("tbody");
    this.counter = element("span", { role: "status" });
    this.turners = [button("Previous", () => this.turn(-1)), button("Next", () => this.turn(1))];
    const table = element("table", {}, element("thead", {}, element("tr", {}, ...this.heads)), this.body);
    this.scrolling = element("div", { className: "scrolling screen", role: "region", ariaLabel: label }, table);
    this.paper = element("div", { className: "paper" });
    box.replaceChildren(this.scrolling, element("div", { className: "pager screen" }, ...this.turners, this.counter), this.paper);
    Table.shown.set(box, this);
    this.sort(sortBy);
  }

  sort(column) {
    this.isRising = this.sorted === column ? !this.isRising : Boolean(column.isText || column.rises);
    this.sorted = column;
    const [sign, compare] = [this.isRising ? 1 : -1, column.isText ? inOrder : (a, b) => a - b];
    const keyed = this.all.map((row) => [column.value(row), row]);
    // What was not measured comes last either way.
    keyed.sort(([a], [b]) => (a === null) - (b === null) || (a === null ? 0 : sign * compare(a, b)));
    this.all = keyed.map(([, row]) => row);
    this.heads.forEach((head, i) => {
      if (this.columns[i] === column) head.setAttribute("aria-sort", this.isRising ? "ascending" : "descending");
      else head.removeAttribute("aria-sort");
    });
    this.filter(this.rank);
  }

  // Rows of rank 0 come first, then those of rank 1. Others are left out.
  filter(rank) {
    const ranks = this.all.map(rank);
    Object.assign(this, { rank, rows: [0, 1].flatMap((wanted) => this.all.filter((_, n) => ranks[n] === wanted)), page: 0 });
    this.turn(0);
  }

  // Mark the columns of a class, and bring the first into sight.
  mark(classIndex) {
    this.marked = classIndex;
    this.turn(0);
    const head = this.heads[this.columns.findIndex((column) => column.classIndex === classIndex)];
    const [own, frame, names] = [head, this.scrolling, this.heads[0]].map((each) => each.getBoundingClientRect());
    this.scrolling.scrollLeft += Math.max(own.right - frame.right, 0) + Math.min(own.left - names.right, 0);
  }

  turn(pages) {
    const last = Math.max(Math.ceil(this.rows.length / this.pageLength) - 1, 0);
    this.page = Math.min(Math.max(this.page + pages, 0), last);
    const start = this.page * this.pageLength;
    const shown = this.rows.slice(start, start + this.pageLength);
    const look = (column) => (column.isText ? "text" : column.classIndex === this.marked ? "current" : "");
    const cell = (column, row) => {
      const text = textOf(column, row);
      return element("td", { className: look(column) }, column.choose ? button(text, () => column.choose(row)) : text);
    };
    this.heads.forEach((head, i) => (head.className = look(this.columns[i])));
    this.body.replaceChildren(...shown.map((row) => element("tr", {}, ...this.columns.map((column) => cell(column, row)))));
    const span = `${whole(start + 1)} to ${whole(start + shown.length)} of ${whole(this.rows.length)}`;
    this.counter.textContent = shown.length ? span : "None.";
    // A disabled button would drop the keyboard's focus.
    this.turners.forEach((turner, i) => {
      turner.hidden = last === 0;
      turner.setAttribute("aria-disabled", this.page === [0, last][i]);
    });
  }
}

const threeDigits = (value) => fixed(value, 3);
const twoDigits = (value) => fixed(value, 2);
const asEdge = (value) => (value === 0 ? "–" : threeDigits(value));
const asShare = (value) => `${Math.round(100 * value)}%`;
const numbers = (title, list, show, rises = false) => ({ title, value: (row) => list[row], show, rises });

function byClass(prefix, lists, show) {
  const titleOf = (label) => (!hasClasses ? prefix || "Partial correlation" : prefix ? `${prefix}: ${label}` : label);
  return (lists ?? []).map((list, classIndex) => ({ ...numbers(titleOf(data.classes[classIndex]), list, show), classIndex }));
}

function nameColumn(title, view, variableOf, choose) {
  return { title, isText: true, value: (row) => view.names[variableOf(row)], choose: (row) => choose(variableOf(row)) };
}

// List the pairs of the selected variable that the picture of any class has.
function showNeighbours(state, choose) {
  const { view, selected, mode } = state;
  const drawn = data.classes.flatMap((_, classIndex) => pairsIn({ ...state, classIndex }, view.pairsOf[selected]).shown);
  const values = mode === "differing" ? byClass("Observed", view.observed, threeDigits) : byClass("", view.values, asEdge);
  const columns = [nameColumn("Neighbour", view, (i) => otherEnd(view, i, selected), choose), ...values];
  const sortBy = { value: (i) => (mode === "differing" ? view.spread : view.sizes)[i] };
  return new Table(byId("neighbours"), "Neighbours in every class", columns, [...new Set(drawn)], { sortBy, pageLength: 15 });
}

// Returns the function that filters the tables by a part of a name.
function showTables(view, choose) {
  const pairs = range(view.rows.length);
  const ends = [
    nameColumn("Variable", view, (i) => view.rows[i], choose),
    nameColumn("With", view, (i) => view.columns[i], choose),
  ];
  const intervals = byClass("95% interval", view.lower).map((column, k) => ({
    ...column,
    value: (i) => view.lower[k][i] ?? (view.values[k][i] === 0 ? 0 : null),
    show: (lower, i) => (view.values[k][i] === 0 ? "–" : `${threeDigits(lower)} to ${threeDigits(view.upper[k][i])}`),
  }));
  const estimate = [...byClass("", view.values, asEdge), ...intervals];
  const chances = [numbers("p", view.p, String, true), numbers("q", view.q, String, true)];

  const size = numbers("Largest size", view.sizes, asEdge);
  const verdict = { title: "Differs", isText: true, value: (i) => (view.kind[i] ? "confirmed" : view.q[i] === null ? null : "unconfirmed") };
  const ofEdges = [...ends, size, ...(view.isTested ? [verdict, ...chances] : []), ...estimate, ...byClass("Found", view.frequency, asShare)];
  const edges = new Table(byId("edges"), "Edges", ofEdges, pairs.filter((i) => view.sizes[i] > 0), { sortBy: size });

  const kind = { title: "Differs in", isText: true, value: (i) => view.kind[i] };
  const ofDifferences = [...ends, kind, numbers("Spread", view.spread, threeDigits), ...chances, ...byClass("Observed", view.observed, threeDigits), ...estimate];
  const differing = pairs.filter((i) => view.kind[i]).sort((a, b) => view.p[a] - view.p[b] || view.spread[b] - view.spread[a]);
  const differences = new Table(byId("differences"), "Differences", ofDifferences, differing, { sortBy: chances[1] });

  const [degrees, strengths] = [byClass("Degree", view.degree, whole), byClass("Strength", view.strength, twoDigits)];
  const means = hasClasses ? [numbers("Mean strength", view.meanStrength, twoDigits)] : [];
  const community = { title: "Community", isText: true, value: (j) => view.community[j] };
  const ofHubs = [nameColumn("Variable", view, (j) => j, choose), community, ...means, ...degrees, ...strengths];
  ofHubs.push(...byClass("Bridge strength", view.bridge_strength, twoDigits), ...byClass("Predictability", view.predictability, twoDigits));
  const hubs = new Table(byId("hubs"), "Hubs", ofHubs, range(view.names.length), { sortBy: means[0] ?? strengths[0] });

  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !view[part.dataset.needs];
  return (text) => {
    const wanted = folded(text);
    const ranks = view.folded.map((own, j) => (!wanted ? 0 : !own.includes(wanted) ? 2 : Number(matchRank(view, j, text) > 1)));
    hubs.filter((j) => ranks[j]);
    for (const table of [edges, differences]) table.filter((i) => Math.min(ranks[view.rows[i]], ranks[view.columns[i]]));
  };
}
