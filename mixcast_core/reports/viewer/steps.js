// A series' forecast as a table, step by step, beside its plan. On the page, the plan's cells can be edited.

const FLAG_CHOICES = ["no", "yes"];

/** The words of a column that has only a few values, in the order of their codes. */
function choicesOf(column) {
  return column.kind === "flag" ? FLAG_CHOICES : column.choices;
}

function planText(column, value) {
  return value == null ? "–" : String(choicesOf(column)?.[value] ?? value);
}

/** A control for one value. It calls `onChange` with each valid one, and goes back from an invalid one. */
function planControl(column, value, label, onChange) {
  const named = { "aria-label": label };
  if (column.kind === "flag") {
    const onchange = (event) => onChange(Number(event.target.checked));
    return element("input", { type: "checkbox", checked: value === 1, onchange, ...named });
  }
  if (column.kind === "category") {
    const choices = [...(value == null ? [["", "–"]] : []), ...column.choices.map((words, code) => [code, words])];
    return menu(choices, value ?? "", { onchange: ({ target }) => target.value && onChange(+target.value), ...named });
  }
  let valid = value ?? "";
  const oninput = ({ target }) => Number.isFinite(target.valueAsNumber) && onChange((valid = target.valueAsNumber));
  const onblur = ({ target }) => (target.value = valid);
  return element("input", { type: "number", step: "any", value: valid, oninput, onblur, ...named });
}

/** A form that sets one column over a stretch of time, for this series or for all that the overview lists. */
function stretchForm(series, editor, listed, redraw) {
  const { report, view, row } = series;
  const times = series.times.slice(series.origin, series.end);
  const steps = times.map((time, step) => [step, formatTime(time, report.times)]);
  const from = menu(steps, 0, { "aria-label": "From" });
  const to = menu(steps, steps.length - 1, { "aria-label": "To" });
  const scope = menu(
    [
      ["one", "this series"],
      ["listed", "every series listed"],
    ],
    "one",
    { "aria-label": "For" },
  );
  const columns = menu(
    view.plan.map((column, at) => [at, column.name]),
    0,
    { "aria-label": "Column to set" },
  );
  const slot = element("span");
  let value;
  const showControl = () => {
    const column = view.plan[columns.value];
    const control = column.kind === "flag" ? { kind: "category", choices: FLAG_CHOICES } : column;
    value = column.kind === "flag" ? 1 : row.plan[columns.value][0];
    fill(
      slot,
      planControl(control, value, "Value to set", (changed) => (value = changed)),
    );
  };
  columns.addEventListener("change", showControl);
  showControl();
  const onclick = () => {
    if (value == null) return;
    const [first, last] = [+from.value, +to.value].sort((one, other) => one - other);
    for (const other of scope.value === "one" ? [row] : listed()) {
      for (const time of times.slice(first, last + 1))
        editor.set(other.name, view.plan[columns.value].name, time, value);
    }
    redraw();
  };
  const part = (words, control) => element("label", {}, words, control);
  return element(
    "div",
    { className: "bar" },
    part("Set", columns),
    part("to", slot),
    part("from", from),
    part("to", to),
    view.rows.length > 1 && part("for", scope),
    element("button", { type: "button", onclick }, "Set"),
  );
}

function stepRows(series, editor) {
  const { report, view, row } = series;
  const { forecast, low, high, before } = row.curves;
  const number = (value) => formatNumber(value, row.decimals);
  return forecast.map((value, step) => {
    const time = series.times[series.origin + step];
    const words = formatTime(time, report.times);
    const holiday = series.isDated && view.holidays[time.slice(0, 10)];
    const plan = view.plan.map((column, at) => {
      if (!editor) return planText(column, row.plan[at][step]);
      const edited = editor.get(row.name, column.name, time);
      const control = planControl(column, edited ?? row.plan[at][step], `${column.name}, ${words}`, (changed) => {
        editor.set(row.name, column.name, time, changed);
        control.classList.add("edited");
      });
      control.classList.toggle("edited", edited !== undefined);
      return control;
    });
    const figure = (main, detail) => [main, element("small", { className: "beside" }, detail)];
    const cells = [
      [report.times === "dates" ? words.replace(/ \d{4}/, "") : words, holiday && element("small", {}, holiday)],
      ...plan,
      figure(element("b", {}, number(value)), formatRange(low[step], high[step], row.decimals)),
    ];
    const change = before && formatChange(value, before[step], row.decimals);
    if (before)
      cells.push(change && [change, element("small", { className: "beside was" }, `from ${number(before[step])}`)]);
    return cells;
  });
}

/** `editor` has `get`, `set` and `buttons`, and is null in a saved report. `listed` gives the overview's rows. */
function stepsPanel(series, editor, listed) {
  const { report, view, row } = series;
  const headings = [
    capitalised(report.unit.one),
    ...view.plan.map((column) => column.name),
    ["Forecast", row.curves.low[0] != null && element("small", { className: "beside" }, "80 % range")],
    ...(row.curves.before ? ["Plan edits"] : []),
  ];
  const table = element("div", { className: "steps" });
  const redraw = () => fill(table, simpleTable(headings, stepRows(series, editor)));
  redraw();
  const isEditable = editor && view.plan.length > 0;
  return [isEditable && [stretchForm(series, editor, listed, redraw), editor.buttons], table];
}
