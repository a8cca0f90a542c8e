// A series' two charts, drawn by Plotly: its history and forecast, and what the forecast is made of.

const COLOURS = {
  ink: "#2b3440",
  blue: "#1f6fb2",
  band: "#1f6fb22e",
  red: "#c62f2a",
  orange: "#d97706",
  grey: "#7b8794",
  purple: "#8e5bb5",
};
const EFFECT_COLOURS = ["#009e73", "#e69f00", "#56b4e9", "#cc79a7", "#d55e00"];
const SPAN_COLOURS = ["#009e7322", "#e69f0026", "#8e5bb522", "#56b4e926"];
const CHART_CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };

/** Plotly reads some tags in its texts. */
function plotlyText(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** One series on its axis of times. Indices count along that axis. */
class Series {
  constructor(report, view, row) {
    this.report = report;
    this.view = view;
    this.row = row;
    this.times = view.axes[row.axis];
    this.origin = row.start + row.history.length;
    this.end = this.origin + report.horizon;
    this.isDated = report.times !== "numbers";
    this.hasClock = this.isDated && this.times[0].includes(" ");
    this.hoverFormat = `,.${row.decimals}f`;
  }

  /** A fiscal year such as 2023-24 is drawn at its first year. */
  x(index) {
    return this.isDated ? this.times[index] : parseFloat(this.times[index]);
  }

  /** Half a step after the last point, so that it is drawn whole. */
  get rightEdge() {
    const moment = (index) =>
      this.isDated ? Date.parse(`${this.x(index).replace(" ", "T")}${this.hasClock ? "Z" : ""}`) : this.x(index);
    const edge = 1.5 * moment(this.end - 1) - 0.5 * moment(this.end - 2);
    return this.isDated ? new Date(edge).toISOString().replace("T", " ").slice(0, -1) : edge;
  }

  xs(start, count) {
    return Array.from({ length: count }, (_, step) => this.x(start + step));
  }

  line(name, start, values, line, more = {}) {
    const isAlone = (value, at) => value != null && values[at - 1] == null && values[at + 1] == null;
    const mode = values.some(isAlone) ? "lines+markers" : "lines";
    const marker = { color: line.color, size: values.length > 3 ? 3 : 8 };
    const x = this.xs(start, values.length);
    return { type: "scatter", name, x, y: values, mode, line, marker, yhoverformat: this.hoverFormat, ...more };
  }

  layout() {
    const hoverformat = { months: "%b %Y", dates: `%a %-d %b %Y${this.hasClock ? " %H:%M" : ""}`, numbers: "~f" };
    return {
      margin: { l: 10, r: 10, t: 8, b: 10 },
      font: { family: "system-ui, sans-serif", size: 12, color: COLOURS.ink },
      xaxis: { type: this.isDated ? "date" : "linear", hoverformat: hoverformat[this.report.times], automargin: true },
      yaxis: { fixedrange: true, automargin: true, zeroline: false, separatethousands: true },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      showlegend: true,
      hovermode: "x unified",
      hoverlabel: { namelength: -1 },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
    };
  }
}

function bandTraces(series) {
  const { low, high } = series.row.curves;
  if (low[0] == null) return [];
  const text = low.map((value, step) => formatRange(value, high[step], series.row.decimals));
  const hover = { text, hovertemplate: "%{text}", legendgroup: "range" };
  if (low.length === 1) {
    const x = series.x(series.origin);
    const line = { color: COLOURS.band, width: 12 };
    return [{ name: "80 % range", x: [x, x], y: [low[0], high[0]], mode: "lines", line, ...hover }];
  }
  const edge = { width: 0, color: COLOURS.band };
  return [
    series.line("", series.origin, low, edge, { showlegend: false, hoverinfo: "skip", legendgroup: "range" }),
    series.line("80 % range", series.origin, high, edge, { fill: "tonexty", fillcolor: COLOURS.band, ...hover }),
  ];
}

/** The stretches in which a 0/1 column such as a promotion is set, shaded from half a step before to half after. */
function spanTraces(series) {
  const { row } = series;
  return (row.spans ?? []).flatMap(([name, spans], at) => {
    if (!spans.length) return [];
    const isSet = new Array(series.end - row.start).fill(0);
    for (const [first, last] of spans) isSet.fill(1, first - row.start, last - row.start + 1);
    const fillcolor = SPAN_COLOURS[at % SPAN_COLOURS.length];
    const style = { fill: "tozeroy", fillcolor, yaxis: "y", hoverinfo: "skip", legendrank: 2000 };
    return series.line(plotlyText(name), row.start, isSet, { width: 0, shape: "hvh" }, style);
  });
}

function holidayTraces(series) {
  const first = series.times[series.row.start];
  const last = series.times[series.end - 1];
  const days = Object.entries(series.view.holidays).filter(([day]) => day >= first.slice(0, 10) && day <= last);
  if (!days.length) return [];
  return [
    {
      name: "Holiday",
      x: days.map(([day]) => day),
      y: days.map(() => 0.02),
      text: days.map(([, name]) => plotlyText(name)),
      yaxis: "y",
      mode: "markers",
      marker: { symbol: "triangle-up", size: 9, color: COLOURS.purple },
      hovertemplate: "%{text}",
      legendrank: 1500,
    },
  ];
}

function anomalyTraces(series) {
  const { row } = series;
  const points = (row.events ?? []).flatMap((event) =>
    Array.from({ length: event.last - event.first + 1 }, (_, step) => [event.first + step, event.text]),
  );
  if (!points.length) return [];
  return [
    {
      name: "Anomaly",
      x: points.map(([index]) => series.x(index)),
      y: points.map(([index]) => row.history[index - row.start]),
      text: points.map(([, text]) => plotlyText(text)),
      mode: "markers",
      marker: { symbol: "circle-open", size: 10, color: COLOURS.red, line: { width: 2 } },
      hovertemplate: "%{text}",
    },
  ];
}

/** The least and the greatest value between two times, with a margin. Plotly fits all of the data, seen or not. */
function visibleRange(traces, [from, to]) {
  let least = Infinity;
  let greatest = -Infinity;
  for (const trace of traces) {
    trace.y.forEach((value, at) => {
      if (value == null || trace.x[at] < from || trace.x[at] > to) return;
      least = Math.min(least, value);
      greatest = Math.max(greatest, value);
    });
  }
  if (least > greatest) return [0, 1];
  const margin = 0.07 * (greatest - least || Math.abs(greatest) || 1);
  return [least - margin, greatest + margin];
}

/** Draw the last `steps` of history, and the forecast. Dragging zooms in, and a double click goes back. */
async function drawForecast(node, series, steps) {
  const { row } = series;
  const { forecast, before } = row.curves;
  const past = row.past.map((window, at) =>
    series.line(
      "Past forecasts",
      window.start,
      window.values,
      { color: COLOURS.orange, width: 1.5 },
      {
        legendgroup: "past",
        showlegend: at === 0,
      },
    ),
  );
  const isReplanned = before?.some((value, step) => value !== forecast[step]);
  const dotted = { color: COLOURS.grey, width: 2, dash: "dot" };
  const link = { mode: "lines", showlegend: false, hoverinfo: "skip" };
  const values = [
    series.line("History", row.start, row.history, { color: COLOURS.ink, width: 1.3 }),
    series.line("", series.origin - 1, [row.history.at(-1), forecast[0]], { color: COLOURS.blue, width: 1.3 }, link),
    ...past,
    ...bandTraces(series),
    ...(isReplanned ? [series.line("Before the edits", series.origin, before, dotted)] : []),
    series.line("Forecast", series.origin, forecast, { color: COLOURS.blue, width: 2.4 }),
    ...anomalyTraces(series),
  ].map((trace) => ({ ...trace, yaxis: "y2" })); // the second axis is drawn over the first, which has the shading

  const range = [series.x(Math.max(series.origin - steps, row.start)), series.rightEdge];
  const layout = series.layout();
  layout.yaxis2 = { ...layout.yaxis, overlaying: "y", range: visibleRange(values, range), tickmode: "auto" };
  const stepWidth = node.clientWidth / (Math.min(steps, row.history.length) + forecast.length);
  layout.hoverdistance = Math.max(Math.ceil(stepWidth / 2), 5); // so that a holiday shows on its own day alone
  layout.yaxis = { range: [0, 1], visible: false, fixedrange: true };
  Object.assign(layout.xaxis, { range: [...range], showgrid: false });
  const marks = [...spanTraces(series), ...(series.isDated ? holidayTraces(series) : [])];
  await Plotly.react(node, [...marks, ...values], layout, CHART_CONFIG);

  node.removeAllListeners("plotly_relayout");
  node.removeAllListeners("plotly_doubleclick");
  node.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) {
      Plotly.relayout(node, { "yaxis2.range": visibleRange(values, node.layout.xaxis.range) });
    }
  });
  node.on("plotly_doubleclick", () => drawForecast(node, series, steps));
}

/** The baseline as a line, and each effect as a bar that leads up or down from it. */
function drawParts(node, series) {
  const [[baselineName, baseline], ...effects] = series.row.parts;
  const tops = [...baseline];
  const bottoms = [...baseline];
  const bars = effects.map(([name, values], at) => {
    const base = values.map((value, step) => {
      const edges = value < 0 ? bottoms : tops;
      edges[step] += value;
      return edges[step] - value;
    });
    return {
      type: "bar",
      name: plotlyText(name),
      x: series.xs(series.origin, values.length),
      y: values,
      base,
      marker: { color: name === "Holidays and dates" ? COLOURS.purple : EFFECT_COLOURS[at % EFFECT_COLOURS.length] },
      hovertext: values.map((value) => formatSigned(value, series.row.decimals)),
      hovertemplate: "%{hovertext}",
    };
  });
  const dots = { mode: "markers", marker: { color: COLOURS.blue, size: 6 } };
  const lines = [
    series.line(baselineName, series.origin, baseline, { color: COLOURS.ink, width: 1.3, dash: "dash" }),
    series.line("Forecast", series.origin, series.row.curves.forecast, {}, dots),
  ];
  const layout = { ...series.layout(), barmode: "overlay", dragmode: false };
  return Plotly.react(node, [...bars, ...lines], layout, CHART_CONFIG);
}
