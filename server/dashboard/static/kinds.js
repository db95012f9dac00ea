// What each kind of search of a mixed run has spent and found: in all, and lately.

import { bar, count, el, percent, refill, table } from "./dom.js";

// "Lately" is since the last moment before this share of the evaluations.
const LATELY = 0.75;

function rowsOf({ kinds, evaluations }, moments) {
  const earlier = moments.findLast((moment) => moment.evaluations <= LATELY * evaluations)?.kinds;
  const rows = Object.entries(kinds).map(([name, now]) => ({
    name,
    ...now,
    lately: Math.max(0, now.evaluations - (earlier?.[name]?.evaluations ?? 0)),
  }));
  const total = (field) => rows.reduce((sum, row) => sum + row[field], 0) || 1;
  return rows.map((row) => ({
    ...row,
    share: row.evaluations / total("evaluations"),
    lately: row.lately / total("lately"),
  }));
}

const share = (value) => [bar(value), el(".soft", percent(value))];

const COLUMNS = [
  ["Kind", "", (row) => row.name],
  ["Share of the effort", "", (row) => share(row.share)],
  ["Lately", "", (row) => share(row.lately)],
  ["Evaluations", ".number.wide", (row) => count(row.evaluations)],
  ["Improvements", ".number", (row) => count(row.improvements)],
];

export function kindsPanel() {
  const node = el(".card.kinds");
  function update(status, moments) {
    const rows = rowsOf(status, moments);
    node.hidden = rows.length === 0;
    refill(node, rows, () => [el("h2", "Kinds of search"), table(COLUMNS, rows)]);
  }
  return { node, update };
}
