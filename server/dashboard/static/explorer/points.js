// Points as columns of numbers: of one run, or of several together. Text is its place among the
// column's `labels`, and what is missing is NaN.

import { DISTINCT } from "../colours.js";
import { number } from "../dom.js";

export function bytes(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
  const text = atob(base64);
  const found = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) found[i] = text.charCodeAt(i);
  return found;
}

export const doubles = (base64) => new Float64Array(bytes(base64).buffer);

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  return low <= high ? { low, high } : { low: 0, high: 0 };
}

// Turn a server's document into a run's table.
export function decode(found) {
  const columns = new Map(
    found.columns.map((each) => [each.name, { ...each, values: doubles(each.values) }]),
  );
  const record = (meaning) => [...columns.values()].find((each) => each.meaning === meaning);
  return { ...found, columns, record, ids: columns.get(found.key).values };
}

// Each part is { run, name, table }. A column that a run lacks is missing in its rows.
export function join(parts) {
  let size = 0;
  const placed = parts.map((part) => ({
    ...part,
    first: (size += part.table.size) - part.table.size,
  }));
  const names = new Set(parts.flatMap((part) => [...part.table.columns.keys()]));
  const isBlank = ({ role, values }) => role === "record" && size > 0 && values.every(Number.isNaN);
  const columns = [...names]
    .map((name) => joined(placed, name, size))
    .filter((each) => !isBlank(each));
  const partOf = (row) => placed.findLast((part) => part.first <= row);
  if (parts.length > 1) {
    let name = "run";
    while (names.has(name)) name += "_";
    const values = new Float64Array(size);
    placed.forEach((part, k) => values.fill(k, part.first));
    const labels = parts.map((part) => part.name);
    columns.unshift({ name, role: "run", values, labels, tones: DISTINCT, ...extent(values) });
  }
  const byName = new Map(columns.map((column) => [column.name, column]));

  // A point by itself outlives the front that it came from.
  function pointAt(row) {
    const { run, name, table, first } = partOf(row);
    const id = table.ids[row - first];
    const values = new Map(columns.map((column) => [column.name, valueAt(column, row)]));
    return {
      key: `${run}:${id}`,
      run,
      id,
      name: parts.length > 1 ? `${id} of ${name}` : `${id}`,
      values,
      columns,
      limitOn: (column) => table.columns.get(column.name)?.allowed, // in its own run
    };
  }

  function rowOf(key) {
    const [run, id] = key.split(":").map(Number);
    const part = placed.find((each) => each.run === run);
    const row = part?.table.ids.indexOf(id) ?? -1;
    return row < 0 ? -1 : part.first + row;
  }

  return {
    size,
    parts: placed,
    columns,
    column: (name) => byName.get(name),
    having: (...roles) => columns.filter((column) => roles.includes(column.role)),
    pointAt,
    rowOf,
  };
}

// Numbers become text beside another run's text.
export const labelsOf = ({ labels, values }) =>
  labels ?? [...new Set(values)].filter((value) => !Number.isNaN(value)).map(String);

// An output that has the name of a record gets underscores, and evaluations have more records.
export function counterpart(column, points) {
  const stem = ({ name }) => name.replace(/_+$/, "");
  const same = points.column(column.name);
  if (same?.role === column.role) return same;
  return points.having(column.role).find((each) => stem(each) === stem(column));
}

function joined(parts, name, size) {
  const own = parts.map((part) => part.table.columns.get(name));
  const model = own.find((column) => column?.labels) ?? own.find(Boolean);
  if (parts.length === 1) return { ...model, ...extent(model.values) };
  const values = new Float64Array(size).fill(NaN);
  const labels = model.labels && [...new Set(own.filter(Boolean).flatMap(labelsOf))];
  const places = new Map(labels?.map((label, place) => [label, place]));
  own.forEach((column, k) => {
    if (!column) return;
    const place = (value) =>
      Number.isNaN(value) ? NaN : places.get(column.labels?.[value] ?? `${value}`);
    values.set(labels ? column.values.map(place) : column.values, parts[k].first);
  });
  const whole = own.every((column) => column?.whole ?? !column);
  return { ...model, values, labels, whole, ...extent(values) };
}

// A number, a label, or null.
export function valueAt({ values, labels }, row) {
  return Number.isNaN(values[row]) ? null : (labels?.[values[row]] ?? values[row]);
}

// The other way, for a point by itself.
export function numberOf({ name, labels }, point) {
  const value = point.values.get(name);
  if (labels) return labels.includes(value) ? labels.indexOf(value) : NaN;
  return typeof value === "number" ? value : NaN;
}

export const shown = (column, value) =>
  column.whole && value !== null ? `${value}` : number(value);

export const heading = ({ name, maximised }) => (maximised ? `${name} (maximised)` : name);

// The selected rows by rising value, and last those that have none.
export function inOrder(column, { mask, rows }) {
  const { values } = column;
  const rank = (a, b) => values[a] - values[b] || isNaN(values[a]) - isNaN(values[b]) || a - b;
  const order = (column.order ??= Int32Array.from(values.keys()).sort(rank));
  const found = new Int32Array(rows.length);
  for (let [i, count] = [0, 0]; i < order.length; i++)
    if (mask[order[i]]) found[count++] = order[i];
  return found;
}
