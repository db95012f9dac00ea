// Parallel coordinates. Dragging along an axis sets a limit on its column.

import { AT_ONCE, chart, shortened } from "../charts.js";
import { palette } from "../colours.js";
import { el, fill, plural, refill, watcher, whole } from "../dom.js";
import { byRole } from "./axes.js";
import { replaced } from "./choosing.js";
import { gestures, nearest } from "./gestures.js";
import { numberOf } from "./points.js";
import { MOST_AXES } from "./state.js";

// More lines than these show nothing more, and would slow a drag. Limits apply to all points.
const [MOST_LINES, MOST_FADED, ROUGH_SHARE] = [1000, 200, 0.15];
const [USUAL_AXES, LEAST_GAP] = [10, 84];
const [LEFT, RIGHT, TOP, BOTTOM] = [44, 64, 34, 10];

// At even steps, and with the least and the greatest of each column.
function sample(rows, most, columns) {
  if (rows.length <= most) return [...rows];
  const chosen = Array.from({ length: most }, (_, k) => rows[Math.floor((k * rows.length) / most)]);
  for (const { values } of columns) {
    let [least, greatest] = [rows[0], rows[0]];
    for (const row of rows) {
      if (values[row] < values[least]) least = row;
      if (values[row] > values[greatest]) greatest = row;
    }
    chosen.push(least, greatest);
  }
  return [...new Set(chosen)];
}

export function parallel(change) {
  let [view, scales, lines, size] = [null, [], [], [0, 0]];
  const [note, choices] = [el("span.soft"), el(".choices")];

  const gap = () => (size[0] - LEFT - RIGHT) / Math.max(1, scales.length - 1);
  const xOf = (k) => (scales.length > 1 ? LEFT + k * gap() : LEFT);
  const length = () => size[1] - TOP - BOTTOM;
  const yOf = ({ min, max }, place) => TOP + (length() * (max - place)) / (max - min);
  const placeOf = ({ min, max }, y) => max - ((y - TOP) / length()) * (max - min);
  const limitOn = ({ column }) => view.limits.find((limit) => limit.name === column.name);
  const within = (y) => Math.min(TOP + length(), Math.max(TOP, y));

  function draw(theme, width, height, isRough) {
    size = [width, height];
    if (!view?.points.size || !scales.length) return "";
    const { points, selection } = view;
    const [columns, share] = [scales.map((scale) => scale.column), isRough ? ROUGH_SHARE : 1];
    const budget = share * Math.min(1, USUAL_AXES / scales.length);
    lines = sample(selection.rows, Math.ceil(budget * MOST_LINES), isRough ? [] : columns);
    const step = Math.ceil(points.size / (budget * MOST_FADED));
    const spaced = Array.from({ length: Math.ceil(points.size / step) }, (_, k) => k * step);
    const colouring = palette(view.colour?.column, view.colour, theme);
    const groups = colouring.colours.map(() => []);
    for (const row of lines) groups[colouring.of(row)].push(row);
    const series = (rows, color, opacity) => ({
      type: "parallel",
      data: rows.map((row) => scales.map(({ to, column }) => to(column.values[row]))),
      lineStyle: { color, opacity, width: 1 },
      ...AT_ONCE,
      silent: true,
    });
    const count = selection.rows.length;
    fill(note, lines.length < count ? `${whole(lines.length)} of ${plural(count, "line")}` : "");
    const opacity = Math.min(0.9, Math.max(0.15, 6 / Math.sqrt(lines.length)));
    return {
      parallel: { left: LEFT, right: RIGHT, top: TOP, bottom: BOTTOM },
      parallelAxis: scales.map((scale, dim) => {
        const { column, min, max } = scale;
        const { axisLabel, ...rest } = scale.between(min, max, 5, Math.floor(gap() / 7.5));
        const halo = { textBorderColor: theme.card, textBorderWidth: 3 };
        return {
          dim,
          ...rest,
          z: 10,
          name:
            shortened(column.name, Math.min(dim ? 16 : 10, gap() / 7.2)) +
            (column.maximised ? " ↑" : ""),
          nameTextStyle: { color: theme.ink, fontWeight: column.role === "objective" ? 700 : 400 },
          axisLine: { lineStyle: { color: theme.soft } },
          axisLabel: { ...axisLabel, ...halo, color: theme.ink, fontSize: 11 },
        };
      }),
      series: [
        series(
          spaced.filter((row) => !selection.mask[row]),
          theme.pale,
          0.5,
        ),
        ...groups.map((rows, k) => series(rows, colouring.colours[k], opacity)),
      ].filter((each) => each.data.length),
    };
  }

  function marks(theme) {
    if (!view?.points.size) return [];
    const found = [];
    function trace(point, stroke, lineWidth) {
      const at = (scale, k) => [xOf(k), yOf(scale, scale.to(numberOf(scale.column, point)))];
      const shape = { points: scales.map(at).filter(([, y]) => Number.isFinite(y)) };
      found.push(["Polyline", { shape, style: { stroke: theme.card, lineWidth: lineWidth + 2 } }]);
      found.push(["Polyline", { shape, style: { stroke, lineWidth } }]);
      const [x, y] = shape.points[Number(scales[0]?.column.role === "run")] ?? [];
      const style = { text: point.letter, fill: stroke, font: "600 12px system-ui" };
      if (point.letter && x) found.push(["Text", { x: x - 22, y: y - 6, style }]);
    }
    view.pins.forEach((pin) => trace(pin, theme.ink, 1.5));
    if (view.current) trace(view.current, theme.mark, 2.5);
    scales.forEach((scale, k) => {
      for (const [a, b] of limitOn(scale) ? scale.stretches(limitOn(scale)) : []) {
        const [y, end] = [within(yOf(scale, b)), within(yOf(scale, a))];
        const style = { fill: theme.accent, fillOpacity: 0.25, stroke: theme.accent };
        found.push(["Rect", { shape: { x: xOf(k) - 7, y, width: 14, height: end - y }, style }]);
      }
    });
    return found;
  }

  const plot = chart(".parallel", "The points in parallel coordinates", draw, marks);
  const axisAt = ([x], reach) => scales[nearest(scales.length, (k) => Math.abs(xOf(k) - x), reach)];

  // A drag that begins inside a limit moves it.
  function drag(start) {
    const scale = axisAt(start, 30);
    if (!scale) return null;
    const limit = limitOn(scale);
    const [held] = limit && !limit.among ? scale.stretches(limit) : [];
    const ends = held?.map((place) => within(yOf(scale, place)));
    const isHeld = ends && start[1] < ends[0] - 5 && start[1] > ends[1] + 5;
    function move([, y]) {
      const [a, b] = isHeld ? ends.map((end) => end + y - start[1]) : [start[1], y];
      const moved = scale.limit(placeOf(scale, a), placeOf(scale, b), scale.max - scale.min);
      change({ limits: replaced(view.state.limits ?? [], moved), point: undefined });
    }
    return { move };
  }

  // On an axis it lifts the limit, and elsewhere it picks the nearest line.
  function click([x, y]) {
    const scale = axisAt([x], 10);
    if (scale && limitOn(scale))
      return change({ limits: view.state.limits.filter((limit) => limit !== limitOn(scale)) });
    if (scales.length < 2) return;
    const k = Math.max(0, Math.min(scales.length - 2, Math.floor((x - LEFT) / gap())));
    const [share, pair] = [(x - xOf(k)) / gap(), scales.slice(k, k + 2)];
    function distance(i) {
      const [a, b] = pair.map((each) => yOf(each, each.to(each.column.values[lines[i]])));
      return Math.abs(a + share * (b - a) - y);
    }
    const found = nearest(lines.length, distance, 12);
    if (found >= 0) change({ point: view.points.pointAt(lines[found]).key });
  }
  gestures(plot.node, { drag, click, holds: (at) => axisAt(at, 16) });

  function toggle(name, isOn) {
    const others = scales.map(({ column }) => column.name).filter((each) => each !== name);
    change({ axes: (isOn ? [...others, name] : others).slice(0, MOST_AXES) });
  }

  const [hasChanged, hasNewAxes] = [watcher(), watcher()];
  function update(found) {
    view = found;
    const { points, selection, colour, state } = view;
    if (hasNewAxes(points, state.axes, state.flipped)) {
      const roles = ["run", "objective", "variable", "constraint", "output"];
      const most = Math.max(USUAL_AXES, points.having("run", "objective").length);
      const usual = roles.flatMap((role) => points.having(role)).slice(0, most);
      scales = (state.axes?.map(points.column).filter(Boolean) ?? usual).map(view.scaleOf);
      plot.node.style.minWidth = `${LEFT + RIGHT + LEAST_GAP * (scales.length - 1)}px`;
      const box = ({ name }) =>
        el(
          "label",
          el("input", {
            type: "checkbox",
            name,
            onchange: ({ target }) => toggle(name, target.checked),
          }),
          el("bdi", name),
        );
      refill(
        choices,
        points.columns.map(({ name }) => name),
        () =>
          byRole(points).map(([title, columns]) =>
            el(".row", el("span.soft", title), columns.map(box)),
          ),
      );
      for (const input of choices.querySelectorAll("input"))
        input.checked = scales.some(({ column }) => column.name === input.name);
    }
    if (hasChanged(scales, selection, colour)) plot.redraw();
    else plot.remark();
  }

  const hint = el("span.soft.end", "Drag along an axis to set a limit, and click it to lift that");
  const node = el(
    ".card",
    el(".row", el("h2", "Parallel coordinates"), note, hint),
    el(".sideways", plot.node),
    el("details", el("summary.soft", "Choose the axes"), choices),
  );
  return { node, update };
}
