// Tables that sort, and show one page of their rows.

const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;

// A column has a `title`, a `value` for each row, and perhaps a way to `show` it.
class Table {
  constructor(box, label, columns, rows, { sortBy, pageLength = 12 }) {
    Object.assign(this, { columns, all: rows, keeps: () => true, pageLength });
    this.heads = columns.map((column) =>
      element("th", { scope: "col", className: column.isText ? "text" : "" }, button(column.title, () => this.sort(column))),
    );
    this.body = element("tbody");
    this.counter = element("span", { role: "status" });
    this.turners = [button("Previous", () => this.turn(-1)), button("Next", () => this.turn(1))];
    const table = element("table", {}, element("thead", {}, element("tr", {}, ...this.heads)), this.body);
    const scrolling = element("div", { className: "scrolling", role: "region", ariaLabel: label }, table);
    box.replaceChildren(scrolling, element("div", { className: "pager" }, ...this.turners, this.counter));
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
    this.filter(this.keeps);
  }

  filter(keeps) {
    Object.assign(this, { keeps, rows: this.all.filter(keeps), page: 0 });
    this.turn(0);
  }

  turn(pages) {
    const last = Math.max(Math.ceil(this.rows.length / this.pageLength) - 1, 0);
    this.page = Math.min(Math.max(this.page + pages, 0), last);
    const start = this.page * this.pageLength;
    const shown = this.rows.slice(start, start + this.pageLength);
    const cell = (column, row) => {
      const value = column.value(row);
      const content = value === null ? "NA" : (column.show?.(value, row) ?? value);
      return element("td", { className: column.isText ? "text" : "" }, content);
    };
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

const asEdge = (value) => (value === 0 ? "–" : fixed(value, 3));
const asShare = (value) => `${Math.round(100 * value)}%`;
const asChance = (value) => String(Number(value.toPrecision(3)));
const numbers = (title, list, show, rises = false) => ({ title, value: (row) => list[row], show, rises });

function byClass(prefix, lists, show) {
  const titleOf = (label) => (data.classes.length === 1 ? prefix || "Partial correlation" : prefix ? `${prefix}: ${label}` : label);
  return (lists ?? []).map((list, k) => numbers(titleOf(data.classes[k]), list, show));
}

function nameColumn(title, view, variableOf, choose) {
  const show = (name, row) => button(name, () => choose(variableOf(row)));
  return { title, isText: true, value: (row) => view.names[variableOf(row)], show };
}

function showNeighbours(view, j, choose) {
  const pairs = view.pairsOf[j].filter((i) => view.sizes[i] > 0).sort((a, b) => view.sizes[b] - view.sizes[a]);
  const columns = [nameColumn("Neighbour", view, (i) => otherEnd(view, i, j), choose), ...byClass("", view.values, asEdge)];
  const sortBy = { value: (i) => view.sizes[i] };
  new Table(byId("neighbours"), "Neighbours in every class", columns, pairs, { sortBy, pageLength: 15 });
}

// Returns the function that filters the tables by a part of a name.
function showTables(view, choose) {
  const pairs = range(view.rows.length);
  const ends = [
    nameColumn("Variable", view, (i) => view.rows[i], choose),
    nameColumn("With", view, (i) => view.columns[i], choose),
  ];
  const values = byClass("", view.values, asEdge);

  const size = numbers("Largest size", view.sizes, asEdge);
  const chances = [numbers("p", view.p, asChance, true), numbers("q", view.q, asChance, true)];
  const intervals = byClass("95% interval", view.lower).map((column, k) => ({
    ...column,
    value: (i) => view.lower[k][i] ?? (view.values[k][i] === 0 ? 0 : null),
    show: (lower, i) => (view.values[k][i] === 0 ? "–" : `${fixed(lower, 3)} to ${fixed(view.upper[k][i], 3)}`),
  }));
  const ofEdges = [...ends, size, ...values, ...intervals, ...byClass("Found", view.frequency, asShare), ...(view.isTested ? chances : [])];
  const edges = new Table(byId("edges"), "Edges", ofEdges, pairs.filter((i) => view.sizes[i] > 0), { sortBy: size });

  const kind = { title: "Differs in", isText: true, value: (i) => view.kind[i] };
  const spread = numbers("Spread", view.spread, (value) => fixed(value, 3));
  const observed = byClass("Observed", view.observed, (value) => fixed(value, 3));
  const differing = pairs.filter((i) => view.kind[i]).sort((a, b) => view.p[a] - view.p[b]);
  const differences = new Table(byId("differences"), "Differences", [...ends, kind, spread, ...chances, ...observed, ...values], differing, { sortBy: chances[1] });

  const twoDigits = (value) => fixed(value, 2);
  const [degrees, strengths] = [byClass("Degree", view.degree, whole), byClass("Strength", view.strength, twoDigits)];
  const means = data.classes.length > 1 ? [numbers("Mean strength", view.meanStrength, twoDigits)] : [];
  const ofHubs = [nameColumn("Variable", view, (j) => j, choose), ...means, ...degrees, ...strengths];
  ofHubs.push(...byClass("Predictability", view.predictability, twoDigits), numbers("Community", view.community, whole, true));
  ofHubs.push(...byClass("Bridge strength", view.bridge_strength, twoDigits));
  const hubs = new Table(byId("hubs"), "Hubs", ofHubs, range(view.names.length), { sortBy: means[0] ?? strengths[0] });

  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !view[part.dataset.needs];
  return (text) => {
    const wanted = folded(text);
    const has = (j) => view.folded[j].includes(wanted);
    hubs.filter(has);
    for (const table of [edges, differences]) table.filter((i) => has(view.rows[i]) || has(view.columns[i]));
  };
}
