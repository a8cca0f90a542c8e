// The viewer of a report: the overview, the picked series, and the notes. The page and the .html report both use it.

const MOST_EVENTS = 10; // that are listed under a chart
const STEPS_IN_YEAR = { hour: 8760, day: 365, "working day": 261, week: 52, month: 12 };

class Viewer {
  /**
   * `host` is the page, if there is one. Its `loadView(index)` fetches a view that the report lacks, and its `editor`
   * takes edits of the plan.
   */
  constructor(root, host = null) {
    this.root = root;
    this.host = host;
    this.grouping = null; // its label
    this.picks = new Map(); // the name of the series last picked, by grouping
    this.zoom = "Recent";
    this.tab = "steps";
    this.overview = new Overview((row, isDone) => this.pick(row, isDone));
    this.chart = element("div", { className: "chart" });
    this.partsChart = element("div", { className: "chart parts" });
    this.heading = element("p", { className: "lead" });
    this.verdict = element("p", { className: "verdict" });
    this.tools = element("div", { className: "bar tools" });
    this.detail = element("section", { className: "detail", "aria-label": "The picked series" });
    this.notes = element("section", { className: "notes" });
    fill(root, this.heading, this.verdict, this.tools, this.overview.node, this.detail, this.notes);
  }

  /** The index of the view on show. */
  get index() {
    return this.report.groupings.indexOf(this.grouping);
  }

  /** Show a report. A later version of the same one keeps the reader's search, order and pick. */
  show(report) {
    if (report.title !== this.report?.title) this.overview.isAverage = report.isRate;
    this.report = report;
    if (!report.views[this.index]) this.grouping = report.groupings[report.opens];
    this.view = report.views[this.index];
    this.heading.textContent = report.heading;
    this.verdict.textContent = this.view.verdict;
    this.overview.show(report, this.view);
    this.drawTools();
    this.drawNotes();
    const picked = this.view.rows.find((row) => row.name === this.picks.get(this.grouping));
    this.keepingPlace(() => this.pick(picked ?? this.overview.listed[0] ?? this.view.rows[0], false));
  }

  /** Redraw the picked series without moving the reader out of the cell that they are editing. */
  keepingPlace(redraw) {
    const steps = () => this.detail.querySelector(".steps .scroll");
    const scrolled = steps()?.scrollTop;
    const label = document.activeElement.getAttribute("aria-label");
    const wasInside = this.detail.contains(document.activeElement);
    redraw();
    if (scrolled && steps()) steps().scrollTop = scrolled;
    if (wasInside && label)
      this.detail.querySelector(`[aria-label="${CSS.escape(label)}"]`)?.focus({ preventScroll: true });
  }

  async regroup(index) {
    if (!this.report.views[index]) await this.host.loadView(index);
    if (this.report.views[index]) {
      this.grouping = this.report.groupings[index];
      this.overview.restrict(null);
    }
    this.show(this.report);
  }

  drawTools() {
    const { report, overview } = this;
    const groupings = report.groupings.map((words, at) => [at, words]).filter(([at]) => this.host || report.views[at]);
    const measures = [
      ["total", "Total"],
      ["average", `Average per ${report.unit.one}`],
    ];
    const onMeasure = ({ target }) => {
      overview.isAverage = target.value === "average";
      overview.draw();
      this.pick(this.row, false);
    };
    const onGrouping = ({ target }) => this.regroup(Number(target.value));
    if (!this.tools.children.length)
      fill(this.tools, overview.search, overview.filter, element("span"), element("span"));
    const [, , groupingSlot, measureSlot] = this.tools.children;
    overview.search.hidden = overview.filter.hidden = this.view.rows.length < 2;
    fill(
      groupingSlot,
      groupings.length > 1 && menu(groupings, this.index, { "aria-label": "Totals", onchange: onGrouping }),
    );
    const measure = overview.isAverage ? "average" : "total";
    fill(measureSlot, report.horizon > 1 && menu(measures, measure, { "aria-label": "Measure", onchange: onMeasure }));
  }

  drawNotes() {
    const { view, report } = this;
    const names = new Set(view.rows.map((row) => row.name));
    const items = view.notes.map((note) => {
      const concerned = note.series.filter((name) => names.has(name));
      const onclick = () => {
        this.overview.restrict(concerned);
        this.pick(this.overview.listed[0], false);
        this.tools.scrollIntoView();
      };
      const words = concerned.length > 1 ? `List these ${formatNumber(concerned.length)} series` : "Show this series";
      const link = element("button", { type: "button", className: "link", onclick }, words);
      return element("li", {}, note.text, " ", concerned.length > 0 && concerned.length < names.size && link);
    });
    const scores = report.scores;
    const scoreRow = ([name, ...figures]) => [name, ...figures.map((figure) => formatNumber(figure, 3))];
    fill(
      this.notes,
      scores && [element("h2", {}, "Models compared"), simpleTable(scores.columns, scores.rows.map(scoreRow))],
      items.length > 0 && [element("h2", {}, "Notes"), element("ul", {}, items)],
    );
  }

  pick(row, isDone) {
    this.row = row;
    this.picks.set(this.grouping, row.name);
    this.overview.highlight(row.name);
    const title = element("h2", {}, row.name);
    const marks = row.marks.map((mark) => element("p", { className: "why" }, markBadge(this.report, mark), mark.text));
    if (row.curves) {
      const series = new Series(this.report, this.view, row);
      const zooms = element("div", { className: "switch", role: "group", "aria-label": "History shown" });
      const tabs = element("div", { className: "switch tabs", role: "group", "aria-label": "Details" });
      const panel = element("div", { className: "panel" });
      const top = element("div", { className: "top" }, title, zooms);
      fill(this.detail, top, element("p", { className: "summary" }, this.summary(row)), marks, this.chart, tabs, panel);
      this.drawChart(series, zooms);
      this.drawPanel(series, tabs, panel);
    } else {
      fill(this.detail, title, marks);
    }
    if (isDone) this.reveal(row.curves ? this.chart : this.detail);
  }

  /** Scroll no further than is needed, so that the list stays in sight where it can. */
  reveal(node) {
    const overhang = node.getBoundingClientRect().bottom - innerHeight;
    if (overhang > 0) scrollBy(0, Math.min(overhang, this.detail.getBoundingClientRect().top));
  }

  summary(row) {
    const { span, one } = this.report.unit;
    const { isAverage } = this.overview;
    const { number, range, change } = horizonFigures(this.report, row, isAverage);
    const naiveShare = (row.naive_error * row.error_share) / row.error;
    const comparison = Number.isFinite(naiveShare) ? `, and seasonal naive by ${formatPercent(naiveShare)}` : "";
    return [
      `Next ${span}: `,
      element("b", {}, number(row.total)),
      `${isAverage ? ` per ${one}` : ""}${range && `, likely ${range}`}. `,
      change && ["Before the edits it was ", element("b", {}, number(row.before)), ` (${change}). `],
      row.error_share != null && `Past forecasts were off by ${formatPercent(row.error_share)}${comparison}.`,
    ];
  }

  /** Buttons of which one is pressed. */
  drawSwitch(node, choices, chosen, onChoose) {
    const buttons = choices.map(([key, words]) => {
      const onclick = () => {
        for (const button of buttons) button.setAttribute("aria-pressed", button.value === key);
        onChoose(key);
      };
      return element("button", { type: "button", value: key, "aria-pressed": key === chosen, onclick }, words);
    });
    fill(node, choices.length > 1 && buttons);
    onChoose(chosen, true);
  }

  drawChart(series, node) {
    const { horizon, season, unit } = this.report;
    const length = series.row.history.length;
    const recent = Math.max((this.chart.clientWidth < 500 ? 2 : 4) * horizon, Math.min(3 * season, 170), 24);
    const year = (STEPS_IN_YEAR[unit.one] ?? 0) + horizon;
    const steps = { Recent: recent };
    if (year > recent && year < length) steps.Year = year;
    if (length > recent) steps.All = length;
    const choices = Object.keys(steps).map((words) => [words, words]);
    this.drawSwitch(node, choices, this.zoom in steps ? this.zoom : choices.at(-1)[0], (key, isFirst) => {
      if (!isFirst) this.zoom = key;
      drawForecast(this.chart, series, steps[key]);
    });
  }

  drawPanel(series, node, panel) {
    const { row, view, report } = series;
    const one = report.unit.one;
    const choices = [
      ["steps", view.plan.length ? "Plan and forecast" : `Forecast by ${one}`],
      ["parts", "Components"],
      row.periods && ["periods", "Totals by period"],
      row.events?.length && ["events", `Anomalies (${row.events.length})`],
    ].filter(Boolean);
    const contents = {
      steps: () => stepsPanel(series, this.host?.editor, () => this.overview.listed),
      parts: () => this.partsPanel(row),
      periods: () =>
        simpleTable(
          ["Period", "Forecast", "80 % range"],
          row.periods.map(([words, value, low, high]) => [
            words,
            formatNumber(value, row.decimals),
            formatRange(low, high, row.decimals),
          ]),
        ),
      events: () =>
        element(
          "ul",
          {},
          row.events.slice(0, MOST_EVENTS).map((event) => element("li", {}, event.text)),
          row.events.length > MOST_EVENTS && element("li", {}, "The weaker ones are circled in the chart."),
        ),
    };
    this.drawSwitch(node, choices, choices.some(([key]) => key === this.tab) ? this.tab : "steps", (key, isFirst) => {
      if (!isFirst) this.tab = key;
      fill(panel, contents[key]());
      if (key === "parts" && row.parts.length) drawParts(this.partsChart, series);
    });
  }

  partsPanel(row) {
    if (!row.parts.length) return element("p", {}, "No holiday, recurring date or other column changes this forecast.");
    const { number } = horizonFigures(this.report, row, this.overview.isAverage);
    const effects = row.parts.slice(1).map(([name, values]) => `${name}: ${number(sum(values), formatSigned)}.`);
    const text = `The baseline is what the history alone suggests. Over the ${this.report.unit.span}: ${effects.join(" ")}`;
    return [element("p", {}, text), this.partsChart];
  }
}
