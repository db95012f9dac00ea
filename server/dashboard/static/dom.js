// Building the page. Everything goes in as a text node, so no name can become markup.

export function el(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name || "div");
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  return fill(element, ...children);
}

const present = (children) => children.flat().filter((child) => child || child === 0);

// A browser sees a path as one word, and would break it anywhere. This lets it break at slashes.
const AFTER_SLASH = /(?<=\S{12}[/\\])(?=\w)/;

function breakable(child) {
  if (typeof child !== "string") return child;
  const [first, ...rest] = child.split(AFTER_SLASH);
  return [first, ...rest.flatMap((part) => [document.createElement("wbr"), part])];
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children).flatMap(breakable));
  return element;
}

const CONTROLS = "a, button, input, summary";

// Refill only if the data has changed, so that a selection of text or a click is not lost.
// The focus, and what was unfolded, stay in their places.
export function refill(element, data, make) {
  const mark = JSON.stringify(data);
  if (element.shown === mark) return false;
  const all = (selector) => [...element.querySelectorAll(selector)];
  const focused = all(CONTROLS).indexOf(document.activeElement);
  const unfolded = all("details").map((each) => each.open);
  fill(element, make()).shown = mark;
  all("details").forEach((each, k) => (each.open = unfolded[k]));
  all(CONTROLS)[focused]?.focus({ preventScroll: true });
  return true;
}

// If some change takes away the control that has the focus, one that is near it gets that.
export function keepingFocus(change) {
  const [focused, around] = [document.activeElement, []];
  for (let each = focused; each && each !== document.body; each = each.parentElement)
    around.push(each);
  change();
  const isUsable = (each) => each.isConnected && !each.disabled && !each.closest("[hidden]");
  if (
    !around.length ||
    isUsable(focused) ||
    ![focused, document.body].includes(document.activeElement)
  )
    return;
  const within = (each) => [...each.querySelectorAll(`${CONTROLS}, select`)].find(isUsable);
  around.map(within).find(Boolean)?.focus({ preventScroll: true });
}

// Return a function that tells whether it is given other things than last time.
export function watcher() {
  let last = null;
  return (...things) => {
    const isSame = last?.length === things.length && things.every((each, k) => each === last[k]);
    last = things;
    return !isSame;
  };
}

// Return a function that makes its value again only when it is given other things.
export function memo() {
  const hasChanged = watcher();
  let value;
  return (things, make) => (hasChanged(...things) ? (value = make()) : value);
}

export function saveFile(blob, name) {
  const link = el("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// A table's row that heads a part. `columns` are those besides the rows' names.
export const partRow = (title, columns) => el("tr", el("th.part", { colSpan: columns + 1 }, title));

export const isActive = (state) => state === "queued" || state === "running";

export const badge = (state) => el(`span.state.${state}`, state);

export function bar(share, state) {
  const done = el("");
  done.style.width = `${100 * Math.min(1, Math.max(0, share || 0))}%`;
  return el(state ? `.bar.${state}` : ".bar", done);
}

export const tile = (name, value, note) =>
  el(".card", el("span.soft", name), el("b", value), el("span.soft", note || "\u00a0"));

export const empty = (title, ...text) => el(".card.empty", el("h2", title), el("p", ...text));

// A column is [heading, classes of its cells, a function from a row to the cell's content].
export function table(columns, rows, style = "") {
  const line = (cell) => el("tr", columns.map(cell));
  return el(
    `table${style}`,
    el(
      "thead",
      line(([heading, classes]) => el(`th${classes}`, heading)),
    ),
    el(
      "tbody",
      rows.map((row) => line(([, classes, show]) => el(`td${classes}`, show(row)))),
    ),
  );
}

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const grouped = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export const whole = (value) => grouped.format(value);
export const count = (value) =>
  value < 10000 && value % 1 === 0 ? whole(value) : compact.format(value);
export const plural = (value, noun) => `${whole(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share) => `${(100 * share).toFixed(share > 0 && share < 0.1 ? 1 : 0)}%`;

export function number(value, digits = 6) {
  if (typeof value !== "number") return String(value ?? "–");
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  return size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

export function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(bytes || 1) / 3));
  return `${number(bytes / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(seconds) {
  if (seconds > 0 && seconds < 0.995) return `${number(1000 * seconds, 2)}\u00a0ms`;
  const [unit, size] = [
    ["d", 172800],
    ["h", 7200],
    ["min", 120],
  ].find(([, s]) => seconds >= s) ?? ["s", 2];
  return `${number(seconds / (size / 2), 3)}\u00a0${unit}`;
}
