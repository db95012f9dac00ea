// The hypervolume over time; for a run that has none, its convergence.

import { axes, dot, line, liveCanvas, scale, text } from "./canvas.js";
import { el, fill, number } from "./dom.js";

export function historyPanel() {
  const [title, note] = [el("h2"), el("span.soft")];
  let [points, name, isLog, why] = [[], "", false, ""];

  const canvas = liveCanvas("The run's progress over time", (pen, width, height, theme) => {
    if (!points.length) return text(pen, why, width / 2, height / 2, theme.soft, "center", width);
    const longest = points.at(-1)[0];
    const [unit, size] = [
      ["hours", 3600],
      ["minutes", 60],
    ].find(([, each]) => longest > 5 * each) ?? ["seconds", 1];
    const up = scale(
      points.map(([, value]) => value),
      { isLog },
    );
    const [x, y] = axes(
      pen,
      width,
      height,
      theme,
      scale([0, longest / size], { padding: 0.01 }),
      up,
      [unit, name],
    );
    const path = points.map(([seconds, value]) => [x(seconds / size), y(value)]);
    line(pen, path, theme.accent, 2);
    dot(pen, ...path.at(-1), 4, theme.accent);
  });

  function update({ objectives, reference_point: reference, convergence, state }, moments) {
    const hasVolume = moments.some((moment) => moment.hypervolume > 0);
    const field = hasVolume || convergence === null ? "hypervolume" : "convergence";
    name =
      field === "hypervolume" ? field : objectives.length === 1 ? `best ${objectives[0]}` : "Υ";
    points = moments
      .filter((moment) => moment[field] !== null)
      .map((moment) => [moment.seconds, moment[field]]);
    isLog = field === "convergence" && points.every(([, value]) => value > 0);
    why = `Nothing has been measured${state === "running" ? " yet" : ""}`;
    const volume = objectives.length > 3 ? "Estimated hypervolume" : "Hypervolume";
    fill(title, field === "hypervolume" ? volume : "Convergence");
    const bound =
      field === "hypervolume" && reference?.length <= 5
        ? ` up to (${reference.map((each) => number(each, 4)).join(", ")})`
        : "";
    fill(note, points.length > 0 && number(points.at(-1)[1]) + bound);
    canvas.redraw();
  }

  return { node: el(".card.history", el(".row", title, note), canvas), update };
}
