// Why the points of a run have failed, and where.

import { chart, dots, grid } from "../charts.js";
import { DISTINCT, GREY, key } from "../colours.js";
import { el, fill, percent, plural, refill, watcher } from "../dom.js";
import { extent } from "./points.js";
import { plane } from "./projections.js";
import { scaleOf } from "./scales.js";

const colourOf = (k) => DISTINCT[(k + 1) % DISTINCT.length];
const MOST_DOTS = 10000; // of those that have not failed

export function failuresPanel(show) {
  let table = null;
  const [note, list] = [el("span.soft"), el(".causes")];

  const plot = chart(".failures", "Where points have failed", (theme, width, height) => {
    if (!table?.causes.length) return "";
    const scales = table.telling.map((name) => {
      const column = table.columns.get(name);
      return scaleOf({ ...column, ...extent(column.values) }, column.log);
    });
    const { place, whole, margins, frame } = plane(scales, null, width, height);
    const { values, labels } = table.record("cause");
    const groupOf = labels.map(
      (label) => 1 + table.causes.findIndex((each) => each.cause === label),
    );
    const [sound, ...failed] = Array.from({ length: 2 + table.causes.length }, () => []);
    const step = Math.ceil(table.size / MOST_DOTS);
    values.forEach((value, row) => {
      const flat = isNaN(value) ? row % step === 0 && sound : failed[groupOf[value]];
      if (flat) flat.push(...place(scales.map(({ column }) => column.values[row])));
    });
    const size = table.size > 3000 ? 3 : 6;
    const series = [dots(sound, theme.pale, size)];
    failed.forEach((flat, k) => series.push(dots(flat, k ? colourOf(k - 1) : GREY, size)));
    return {
      grid: grid(...margins),
      ...frame(whole, null, theme),
      series: series.filter((each) => each.data.length),
    };
  });

  function describe({ cause, points, example, region, share_inside, share_outside, ...rest }, k) {
    const { columns, is_patterned: isPatterned } = rest;
    const [[x, y], { name }] = [table.telling, table.record("cause")];
    const select = el("button.small.end", "Select");
    select.onclick = () => show({ x, y, z: "", color: "", limits: [{ name, among: [cause] }] });
    const where = region
      ? [
          "Where ",
          el("code", region),
          `, ${percent(share_inside)} fail so; elsewhere ${percent(share_outside)}.`,
        ]
      : isPatterned
        ? `They go with ${columns.join(" and ")}, but no plain limits are known to hold them.`
        : "Nothing shows yet that a variable or a worker is to blame.";
    return el(
      "",
      el(".row", key(colourOf(k), cause), select),
      el(".soft", `${plural(points, "point")}. `, where),
      el("details", el("summary.soft", "An example"), el("pre", example)),
    );
  }

  const node = el(
    ".card.failed-points",
    el(".row", el("h2", "Failures"), note),
    el(".halves", list, plot.node),
  );
  const hasChanged = watcher();

  function update({ runs: [{ evaluations, name }], runs }) {
    table = evaluations;
    node.hidden = !table?.causes.length;
    if (node.hidden || !hasChanged(table, runs.length)) return;
    const failed = table.record("cause").values.filter((value) => !isNaN(value)).length;
    const whose = runs.length > 1 ? ` of ${name}` : "";
    fill(note, `${percent(failed / table.size)} of ${plural(table.size, "evaluation")}${whose}`);
    refill(list, table.causes, () => table.causes.map(describe));
    plot.redraw();
  }

  return { node, update };
}
