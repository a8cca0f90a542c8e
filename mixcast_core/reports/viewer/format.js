// Making elements, and writing numbers and times. Text from a user's table only ever becomes a text node.

/** An element. Properties that start with "on" are listeners; other ones with a dash, and `role`, are attributes. */
function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name.includes("-") || name === "role" || name === "list") node.setAttribute(name, value);
    else node[name] = value;
  }
  return fill(node, ...children);
}

/** Replace a node's children. Arrays are flattened, and null, undefined and false are left out. */
function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

/** A <select> of [value, words] pairs. */
function menu(choices, chosen, properties = {}) {
  const options = choices.map(([value, words]) => element("option", { value, selected: value === chosen }, words));
  return element("select", properties, options);
}

function simpleTable(headings, rows) {
  const head = element(
    "tr",
    {},
    headings.map((heading) => element("th", { scope: "col" }, heading)),
  );
  const body = rows.map((cells) =>
    element(
      "tr",
      {},
      cells.map((cell) => element("td", {}, cell)),
    ),
  );
  const table = element("table", { className: "plain" }, element("thead", {}, head), element("tbody", {}, body));
  return element("div", { className: "scroll" }, table);
}

const NUMBER_FORMATS = [];

function formatNumber(value, decimals = 0) {
  if (value == null) return "–";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  NUMBER_FORMATS[decimals] ??= new Intl.NumberFormat("en-US", digits);
  return NUMBER_FORMATS[decimals].format(value).replace("-", "−");
}

function formatSigned(value, decimals = 0) {
  const text = formatNumber(value, decimals);
  return value > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

/** The difference of two values as they are shown, or "" if they are shown alike. */
function formatChange(value, before, decimals) {
  const change = value.toFixed(decimals) - before.toFixed(decimals);
  return change ? formatSigned(change, decimals) : "";
}

function formatPercent(share, format = formatNumber) {
  return share == null ? "–" : `${format(100 * share, Math.abs(share) < 0.0995 ? 1 : 0)}\u00a0%`;
}

function formatRange(low, high, decimals) {
  return low == null ? "" : `${formatNumber(low, decimals)} to ${formatNumber(high, decimals)}`;
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

/** `time` is as the report has it, such as "2025-12-24 10:00:00"; `kind` is "dates", "months" or "numbers". */
function formatTime(time, kind) {
  if (kind === "numbers") return String(time);
  const [date, clock] = time.split(" ");
  const [year, month, day] = date.split("-").map(Number);
  if (kind === "months") return `${MONTHS[month - 1]} ${year}`;
  const weekday = WEEKDAYS[new Date(`${date}T00:00Z`).getUTCDay()];
  return `${weekday} ${day} ${MONTHS[month - 1]} ${year}${clock ? ` ${clock.replace(/:00$/, "")}` : ""}`;
}
