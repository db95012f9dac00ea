// The solves that workers have of a run by points, and how far each has come.

import { badge, duration, el, refill, table, whole } from "./dom.js";

const worker = (row) => [el("bdi", row.worker), el(".narrow", badge(row.state))];

const COLUMNS = [
  ["Trial", "", (row) => (row.trial === null ? "–" : whole(row.trial))],
  ["Worker", ".name", worker],
  ["State", ".wide", (row) => badge(row.state)],
  ["Attempt", ".number", (row) => (row.attempt === null ? "check" : whole(row.attempt))],
  ["So far", ".number", (row) => duration(row.seconds)],
  ["Saved at", ".wide.number", (row) => (row.saved === null ? "–" : duration(row.saved))],
  ["Last line", ".wide.printed", (row) => el("bdi", row.line)],
];

// Quicker points are gone before anybody could read of them.
const LEAST_SECONDS = 1;

export function underWayPanel() {
  const node = el(".card.under-way");
  function update({ under_way: rows = [], seconds_per_evaluation: each }) {
    const areSlow = (each ?? Infinity) >= LEAST_SECONDS;
    node.hidden = !rows.some((row) => areSlow || row.seconds >= LEAST_SECONDS);
    refill(node, rows, () => [el("h2", "Under way"), el("", table(COLUMNS, rows, ".tight"))]);
  }
  return { node, update };
}
