// The overview: a table of every series, to search, filter and sort.

const ROWS_AT_A_TIME = 500;
const NAME_ORDER = new Intl.Collator("en", { numeric: true, sensitivity: "base" });

/** Without capitals or accents, so that "creme" finds "Crème". */
function searchable(text) {
  return text
    .normalize("NFD")
    .replace(/\p{Diacritic}/gu, "")
    .toLowerCase();
}

/** A row's figure over the horizon: as it is, or as the average step. Long totals need fewer decimals. */
function horizonFigures(report, row, isAverage) {
  const divisor = isAverage ? report.horizon : 1;
  const decimals = isAverage ? row.decimals : Math.max(row.decimals - Math.floor(Math.log10(report.horizon)), 0);
  const scaled = (value) => (value == null ? null : value / divisor);
  return {
    number: (value, format = formatNumber) => format(scaled(value), decimals),
    // Of the rounded figures, so that what is shown adds up.
    change: row.before == null ? null : formatChange(scaled(row.total), scaled(row.before), decimals),
    range: formatRange(scaled(row.low), scaled(row.high), decimals),
  };
}

function markBadge(report, mark) {
  return element("span", { className: `mark ${mark.code}`, title: mark.text }, report.marks[mark.code]);
}

/** Each column has a `title`, a `hint`, the `value` to sort by, and a `cell`: its figure, and a smaller one. */
function overviewColumns(report, isAverage) {
  const { span, one } = report.unit;
  const figures = (row) => horizonFigures(report, row, isAverage);
  const comparison = (key, title, hint) => ({
    title,
    hint,
    value: (row) => row[`${key}_change`],
    cell: (row) => [
      formatPercent(row[`${key}_change`], formatSigned),
      row[key] == null ? "" : `from ${figures(row).number(row[key])}`,
    ],
  });
  return [
    { title: "Series", value: (row) => row.name, isText: true },
    {
      title: `Next ${span}`,
      hint: "The middle forecast, and the range that should hold the outcome 8 times in 10.",
      value: (row) => row.total,
      cell: (row) => [element("b", {}, figures(row).number(row.total)), figures(row).range],
    },
    {
      title: "Plan edits",
      hint: "What the edits of the plan add or take away.",
      value: (row) => (row.before == null ? null : row.total - row.before),
      cell: (row) => {
        const { change, number } = figures(row);
        return change ? [change, `from ${number(row.before)}`] : ["–", ""];
      },
    },
    comparison("previous", `On last ${span}`, `The change from the last ${span} of the history.`),
    comparison("last_year", "On last year", "The change from the same period a year earlier."),
    {
      title: "Past error",
      hint: "How far forecasts of this series' own past were off, on average.",
      value: (row) => row.error_share ?? (row.error == null ? null : 0),
      cell: (row) => {
        const decimals = row.decimals || Number(row.error < 10);
        return [
          formatPercent(row.error_share),
          row.error == null ? "" : `${formatNumber(row.error, decimals)} per ${one}`,
        ];
      },
    },
    { title: "Attention", value: (row) => row.marks.length, isMarks: true },
  ];
}

class Overview {
  /** `onPick` is called with a row, and whether the reader is done choosing. */
  constructor(onPick) {
    this.onPick = onPick;
    this.sort = { column: 1, direction: -1 };
    this.isAverage = false;
    this.only = null; // the names that a note concerns
    this.room = ROWS_AT_A_TIME;
    const narrow = () => {
      this.only = null;
      this.room = ROWS_AT_A_TIME;
      this.draw();
    };
    const onkeydown = (event) => event.key === "Enter" && this.listed.length && this.onPick(this.listed[0], true);
    this.search = element("input", {
      type: "search",
      placeholder: "Search",
      "aria-label": "Search",
      oninput: narrow,
      onkeydown,
    });
    this.filter = element("select", { "aria-label": "Which series", onchange: narrow });
    this.head = element("tr");
    this.body = element("tbody", { onkeydown: (event) => this.move(event) });
    this.count = element("p", { className: "aside count" });
    const table = element("table", { className: "overview" }, element("thead", {}, this.head), this.body);
    this.node = element("div", {}, element("div", { className: "scroll list" }, table), this.count);
  }

  show(report, view) {
    if (view.rows.length !== this.rows?.length) this.only = null;
    this.report = report;
    this.rows = view.rows;
    const choices = [["", "All series"], ["any", "Needs attention"], ...Object.entries(report.marks)]
      .map(([code, words]) => [code, words, this.rows.filter((row) => this.hasMark(row, code)).length])
      .filter(([, , count]) => count)
      .map(([code, words, count]) => [code, `${words} (${formatNumber(count)})`]);
    const chosen = this.filter.value;
    fill(
      this.filter,
      choices.map(([value, words]) => element("option", { value }, words)),
    );
    this.filter.value = choices.some(([code]) => code === chosen) ? chosen : "";
    this.draw();
  }

  hasMark(row, code) {
    return !code || row.marks.some((mark) => code === "any" || mark.code === code);
  }

  /** List only these series, until the reader searches or filters again. */
  restrict(names) {
    this.only = names && new Set(names);
    this.search.value = "";
    this.filter.value = "";
    this.draw();
  }

  matches(row, words) {
    const text = searchable([row.name, ...(row.labels ?? [])].join(" "));
    const isAllowed = !this.only || this.only.has(row.name);
    return isAllowed && this.hasMark(row, this.filter.value) && words.every((word) => text.includes(word));
  }

  draw() {
    const columns = overviewColumns(this.report, this.isAverage);
    const words = searchable(this.search.value).split(/\s+/);
    const { value, isText } = columns[this.sort.column];
    this.listed = this.rows
      .filter((row) => this.matches(row, words))
      .sort((one, other) => {
        const [first, second] = [value(one), value(other)];
        if (first == null || second == null) return (first == null) - (second == null); // blanks come last either way
        return this.sort.direction * (isText ? NAME_ORDER.compare(first, second) : first - second);
      });
    const shown = columns.filter((column) => this.rows.some((row) => column.value(row) != null));
    fill(
      this.head,
      shown.map((column) => this.heading(column, columns.indexOf(column))),
    );
    fill(
      this.body,
      this.listed.slice(0, this.room).map((row) => this.line(row, shown)),
    );
    this.highlight(this.picked);

    const link = (words, onclick) => [" ", element("button", { type: "button", className: "link", onclick }, words)];
    const showMore = () => {
      this.room += ROWS_AT_A_TIME;
      this.draw();
    };
    const count = Math.min(this.listed.length, this.room);
    fill(
      this.count,
      count < this.rows.length && `${formatNumber(count)} of `,
      this.rows.length > 1 && `${formatNumber(this.rows.length)} series. Pick one for its chart.`,
      count < this.listed.length && link("Show more", showMore),
      this.listed.length < this.rows.length && link("List all", () => this.restrict(null)),
    );
  }

  heading(column, at) {
    const isSorted = at === this.sort.column;
    const onclick = () => {
      this.sort = { column: at, direction: isSorted ? -this.sort.direction : column.isText ? 1 : -1 };
      this.draw();
      this.head.querySelector(":not([aria-sort=none]) > button").focus();
    };
    const order = !isSorted ? "none" : this.sort.direction > 0 ? "ascending" : "descending";
    const className = column.cell ? "figure" : "";
    const button = element("button", { type: "button", title: column.hint ?? "", onclick }, column.title);
    return element("th", { scope: "col", className, "aria-sort": order }, button);
  }

  line(row, columns) {
    const cells = columns.map((column) => {
      if (column.isText) {
        const labels = element("small", {}, (row.labels ?? []).filter(Boolean).join(" · "));
        return element("td", { className: "name" }, element("button", { type: "button" }, row.name), labels);
      }
      if (column.isMarks)
        return element(
          "td",
          { className: "marks" },
          row.marks.map((mark) => markBadge(this.report, mark)),
        );
      const [figure, detail] = row.total == null ? ["–", ""] : column.cell(row);
      const className = figure === "–" && !detail ? "figure blank" : "figure";
      return element("td", { className, "data-title": column.title }, figure, element("small", {}, detail));
    });
    return element("tr", { onclick: () => this.onPick(row, true) }, cells);
  }

  highlight(name) {
    this.picked = name;
    [...this.body.children].forEach((line, at) => {
      line.classList.toggle("picked", this.listed[at].name === name);
    });
  }

  /** The arrow keys walk through the list. */
  move(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const at = event.target.closest("tr").sectionRowIndex + step;
    if (!this.body.children[at]) return;
    event.preventDefault();
    this.body.children[at].querySelector("button").focus();
    this.onPick(this.listed[at], false);
  }
}
