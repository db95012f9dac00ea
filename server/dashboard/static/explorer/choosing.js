// Limits and weights, just as `skerry front` applies them.
// A limit is { name, least, most }, where either may be null; or { name, among } with labels.

import { extent } from "./points.js";

export function select(points, limits) {
  const mask = new Uint8Array(points.size).fill(1);
  for (const { name, least, most, among } of limits) {
    const { values, labels } = points.column(name);
    if (among) {
      const wanted = new Set(among);
      const isWanted = labels.map((label) => wanted.has(label));
      for (let row = 0; row < mask.length; row++) mask[row] &= isWanted[values[row]] === true;
    } else {
      const [low, high] = [least ?? -Infinity, most ?? Infinity];
      for (let row = 0; row < mask.length; row++)
        mask[row] &= values[row] >= low && values[row] <= high;
    }
  }
  return { mask, rows: rowsIn(mask) };
}

function rowsIn(mask) {
  const rows = new Int32Array(mask.length);
  let count = 0;
  for (let row = 0; row < mask.length; row++) if (mask[row]) rows[count++] = row;
  return rows.subarray(0, count);
}

// Those that say something of these points. A URL may have come from another run.
export const applying = (points, limits) =>
  limits.filter(({ name, least, most, among }) => {
    const column = points.column(name);
    return column && (column.labels ? among : !among && (least !== null || most !== null));
  });

export const replaced = (limits, ...changes) => [
  ...limits.map((limit) => changes.find((each) => each.name === limit.name) ?? limit),
  ...changes.filter((each) => !limits.some((limit) => limit.name === each.name)),
];

// The row with the least weighted sum, each objective scaled to its range among the rows; or -1.
// If some run has feasible points, those of the others do not compete.
export function best(points, selected, weights) {
  const objectives = points.having("objective");
  const left = points.parts.filter(({ status }) => !status.feasible);
  const isOut = (row) =>
    (left.length < points.parts.length &&
      left.some(({ first, table }) => row >= first && row < first + table.size)) ||
    objectives.some(({ values }) => Number.isNaN(values[row]));
  const rows = left.length ? selected.filter((row) => !isOut(row)) : selected;
  const heaviest = Math.max(...weights);
  if (!rows.length || !heaviest) return -1;
  const [weighted, plain] = [new Float64Array(rows.length), new Float64Array(rows.length)];
  objectives.forEach(({ values, maximised }, k) => {
    const [halves, divisor] = [new Float64Array(rows.length), maximised ? -2 : 2];
    for (let i = 0; i < rows.length; i++) halves[i] = values[rows[i]] / divisor;
    const { low, high } = extent(halves);
    for (let i = 0; i < rows.length; i++) {
      const scaled = (halves[i] - low) / (high - low || 1);
      weighted[i] += scaled * (weights[k] / heaviest);
      plain[i] += scaled;
    }
  });
  let found = 0;
  for (let i = 1; i < rows.length; i++)
    if ((weighted[i] - weighted[found] || plain[i] - plain[found]) < 0) found = i;
  return rows[found];
}
