// Numbers as text, as in quantities.py, and elements. Text only ever enters the page as text, never as markup.

const RAISED = { ...[..."⁰¹²³⁴⁵⁶⁷⁸⁹"], "-": "⁻" };
const PLAIN_POWERS = { least: -3, most: 5 };
const MOST_DECIMALS = 100; // toFixed allows no more

const powerOf = value => (value ? Math.floor(Math.log10(Math.abs(value))) : 0);
const tenTo = power => "10" + [...String(power)].map(sign => RAISED[sign]).join("");
const counted = number => number.toLocaleString("en");

/** A value, or a value and its error, down to the digit of 10^lastPower. */
function written(values, lastPower) {
  const power = powerOf(Math.max(...values.map(Math.abs)));
  const isPlain = power >= PLAIN_POWERS.least && power <= PLAIN_POWERS.most;
  const shift = isPlain ? 0 : power;
  const decimals = Math.min(Math.max(shift - lastPower, 0), MOST_DECIMALS);
  const text = values.map(value => (value / 10 ** shift).toFixed(decimals)).join(" ± ");
  if (isPlain) return text;
  return `${values.length > 1 ? `(${text})` : text} × ${tenTo(power)}`;
}

function significant(value, digits) {
  return written([value], powerOf(value) - digits + 1);
}

function sexagesimal(value, decimals) {
  const steps = 10 ** decimals;
  const total = Math.round(Math.abs(value) * 3600 * steps);
  const minutes = Math.floor(total / (60 * steps));
  const seconds = ((total % (60 * steps)) / steps).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  return [Math.floor(minutes / 60), minutes % 60].map(part => String(part).padStart(2, "0") + ":").join("") + seconds;
}

/** Without the error and the unit, as in a table. */
function briefly(column, row) {
  const value = column.values[row];
  if (!Number.isFinite(value)) return "";
  if (column.style === "hours") return sexagesimal(value / 15, 1);
  if (column.style === "degrees") return (value < 0 ? "-" : "+") + sexagesimal(value, 0);
  return column.style === "decimals" ? value.toFixed(column.digits) : significant(value, column.digits);
}

function inFull(column, row) {
  const value = column.values[row];
  const error = column.errors?.[row];
  if (!Number.isFinite(value)) return "";
  if (["hours", "degrees"].includes(column.style)) return `${briefly(column, row)} (${value.toFixed(column.digits)}°)`;
  const text = error > 0 && error < Infinity ? written([value, error], powerOf(error) - 1) : briefly(column, row);
  return ["", "°"].includes(column.unit) ? text + column.unit : `${text} ${column.unit}`;
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(child => child !== null));
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const byId = id => document.getElementById(id);
const addressOf = name => "#" + encodeURIComponent(name);
const linkTo = name => html("a", { href: addressOf(name) }, name);
const note = text => html("p", { class: "note" }, text);

/** A legend, from pairs of a colour and its meaning. */
function keyItems(entries) {
  return entries.map(([colour, meaning]) => html("span", {}, html("i", { style: `background: ${colour}` }), meaning));
}

/** `headings` have a label and a unit, and each of the `lines` is a list of cells. */
function plainTable(id, headings, lines) {
  const head = html(
    "tr",
    {},
    headings.map(({ label, unit }) => html("th", {}, label, html("small", {}, unit ?? ""))),
  );
  const body = lines.map(cells =>
    html(
      "tr",
      {},
      cells.map(cell => html("td", {}, cell)),
    ),
  );
  return html(
    "div",
    { class: "wide" },
    html("table", { id, class: "numbers" }, html("thead", {}, head), html("tbody", {}, body)),
  );
}
