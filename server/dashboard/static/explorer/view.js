// From what is loaded and what a person has chosen, to all that the panels show.
// A part of the view is the same object for as long as what it depends on is.

import { GREY } from "../colours.js";
import { isActive, memo } from "../dom.js";
import { applying, best, select } from "./choosing.js";
import { counterpart, extent, join } from "./points.js";
import { canBeLog, scaleOf } from "./scales.js";

const OUTCOMES = {
  dominated: GREY,
  infeasible: "#c9a227",
  failed: "bad",
  "coarse or outside": "#7f7be8",
  "on the front": "accent",
};

// It colours the evaluations, and is no column of theirs.
function outcomeOf(points, runs) {
  const values = new Float64Array(points.size);
  for (const { run, table, first } of points.parts) {
    const front = new Set(runs.find((each) => each.run === run).front.ids);
    const [cause, feasible] = ["cause", "feasible"].map(table.record);
    const others = new Set(table.only_teach);
    table.ids.forEach((id, row) => {
      const isInfeasible = feasible?.labels[feasible.values[row]] === "False";
      const hasFailed = !isNaN(cause.values[row]);
      const cases = [true, isInfeasible, hasFailed, !hasFailed && others.has(id)];
      cases.push(!isInfeasible && front.has(id));
      values[first + row] = cases.lastIndexOf(true); // in the order of OUTCOMES
    });
  }
  const [labels, tones] = [Object.keys(OUTCOMES), Object.values(OUTCOMES)];
  return { name: "outcome", role: "outcome", values, labels, tones, ...extent(values) };
}

function usualColumns(points, { tour }, isAll) {
  const names = (...roles) => points.having(...roles).map(({ name }) => name);
  const [first, second, third, fourth] = names("objective");
  const key = points.parts[0].table.key;
  const color =
    names("run")[0] ?? (isAll ? "" : tour && points.column("sequence") ? "sequence" : third);
  if (!second) return { x: isAll ? key : names("variable")[0], y: first, color };
  if (tour) return { x: second, y: first, color };
  return { x: first, y: second, z: fourth || isAll ? "" : third, color };
}

function baselineOf({ tour }) {
  const { dv, days, name } = tour?.baseline ?? {};
  return name && { name, values: new Map(Object.entries({ dv, days })) };
}

export function viewer(isAllFirst) {
  const [fronts, evaluations, scaled, limited, outcome, axes, weighed] = Array.from(
    { length: 7 },
    memo,
  );
  const remembered = new Map(); // the picked and the pinned, in case they leave a live front

  // Each of `runs` is { run, name, status, front, evaluations }, and the first is the page's own.
  return function view(runs, state) {
    const [main] = runs;
    function joined(cache, kind) {
      const parts = runs
        .filter((each) => each[kind])
        .map((each) => ({ ...each, table: each[kind] }));
      return cache(
        parts.map((part) => part.table),
        () => (parts.length ? join(parts) : null),
      );
    }
    const [front, all] = [joined(fronts, "front"), joined(evaluations, "evaluations")];
    const usualSet =
      isAllFirst || main.status.objectives.length === 1 || !front.size ? "all" : "front";
    const isAll = Boolean(all?.size) && (state.show ?? usualSet) === "all";
    const points = isAll ? all : front;

    const scale = scaled([points, state.flipped], () => {
      const isLog = (column) =>
        Boolean(column.log) !== Boolean(state.flipped?.includes(column.name));
      const known = new Map();
      return (column) => {
        if (!known.has(column))
          known.set(column, scaleOf(column, canBeLog(column) && isLog(column)));
        return known.get(column);
      };
    });
    const usual = usualColumns(points, main.front, isAll);
    const [x, y, z, color] = ["x", "y", "z", "color"].map((name) => {
      const isNone = state[name] === "" && !["x", "y"].includes(name);
      return isNone ? undefined : (points.column(state[name]) ?? points.column(usual[name]));
    });
    const shade = color ?? (isAll && outcome([all, front], () => outcomeOf(all, runs)));

    const limits = applying(points, state.limits ?? []);
    const selection = limited([points, JSON.stringify(limits)], () => select(points, limits));
    const objectives = points.having("objective");
    const weights = objectives.map((_, k) => state.weights?.[k] ?? 50);

    const isShown = (key) => runs.some(({ run }) => key.startsWith(`${run}:`));
    function find(key) {
      const row = points.rowOf(key);
      const other = row < 0 && (isAll ? front : all);
      if (row >= 0) remembered.set(key, points.pointAt(row));
      else if (other && other.rowOf(key) >= 0) remembered.set(key, other.pointAt(other.rowOf(key)));
      const point = isShown(key) && remembered.get(key);
      if (!point) return null;
      const renamed = (column) => [
        counterpart(column, points)?.name,
        point.values.get(column.name),
      ];
      return { ...point, values: new Map(point.columns.map(renamed)), isGone: row < 0 && !isAll };
    }
    for (const key of remembered.keys())
      if (key !== state.point && !state.pins?.includes(key)) remembered.delete(key);
    const pins = (state.pins ?? []).map(find).filter(Boolean);
    // Weights choose from a front. Of one objective, that is a single point.
    const isWeighed = !isAll || (objectives.length === 1 && !limits.length);
    const weighedRow = () =>
      isAll ? all.rowOf(`${main.run}:${main.front.ids[0]}`) : best(points, selection.rows, weights);
    const bestRow = isWeighed ? weighed([selection, front, `${weights}`], weighedRow) : -1;
    const current =
      (state.point && find(state.point)) || (bestRow >= 0 && points.pointAt(bestRow)) || null;

    return {
      state,
      runs,
      points,
      isAll,
      hasEvaluations: Boolean(all?.size),
      behind: isAll ? null : all,
      sets: { front, all },
      scaleOf: scale,
      scales: axes([scale, x, y, z], () => [x, y, z].filter(Boolean).map(scale)),
      colour: shade ? scale(shade) : null,
      limits,
      selection,
      weights,
      current,
      row: current ? points.rowOf(current.key) : -1,
      pins: pins.map((pin, k) => ({ ...pin, letter: "ABCDEFGH"[k] })),
      lostPins: (state.pins ?? []).filter(
        (key) => isShown(key) && !pins.some((pin) => pin.key === key),
      ),
      baseline: baselineOf(main.front),
      whyEmpty: isActive(main.status.state)
        ? "The first points are on their way"
        : "There are no points",
    };
  };
}
