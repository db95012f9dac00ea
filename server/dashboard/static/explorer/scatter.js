// The points on a plane or in a space: drawing them, and what the pointer and the keys do there.

import { chart, dots, grid, shortened } from "../charts.js";
import { palette } from "../colours.js";
import { el, fill, memo, watcher, whole } from "../dom.js";
import { replaced } from "./choosing.js";
import { gestures, nearest } from "./gestures.js";
import { numberOf, shown, valueAt } from "./points.js";
import { FIRST_TURN, plane, space } from "./projections.js";

const REACH = 24; // pixels
const ROUGH_POINTS = 3000;
const KEYS =
  "Left and right step through the selected points, P pins one, plus and minus zoom, 0 resets, " +
  "and Shift with an arrow moves or turns the view.";

export function scatter(change, actions) {
  let view = null;
  let drawn = null; // { window, pixel, unpixel, projection, pixels() }
  let [band, pointed, tool] = [null, -1, null];
  const [tip, legend] = [el(".tip", { hidden: true }), el(".row.soft.legend")];
  const lacks = memo();
  const isSpace = () => view.scales.length === 3;

  function draw(theme, width, height, isRough) {
    drawn = null;
    if (!view?.points.size) return view?.whyEmpty ?? "";
    const { points, scales, behind, selection, state } = view;
    const behindColumns = behind && scales.map(({ column }) => behind.column(column.name));
    const isBehind = behindColumns?.every((each, k) => each && fits(each, scales[k].column));
    const projection = isSpace()
      ? space(scales, state.turn ?? FIRST_TURN, width, height)
      : plane(scales, isBehind && behindColumns, width, height, state.zoom);
    const window = state.zoom ?? projection.whole;
    const [left, right, top, bottom] = projection.margins;
    const across = (width - left - right) / (window[1] - window[0]);
    const up = (height - top - bottom) / (window[3] - window[2]);
    const pixel = ([u, v]) => [left + (u - window[0]) * across, top + (window[3] - v) * up];
    const unpixel = ([x, y]) => [window[0] + (x - left) / across, window[3] - (y - top) / up];
    const isInside = ([x, y]) =>
      x >= left && x <= width - right && y >= top && y <= height - bottom;
    const columns = scales.map((scale) => scale.column);
    const placeOf = (given, row) => projection.place(given.map(({ values }) => values[row]));
    const pixels = memo();
    const everyPixel = () => {
      const found = new Float32Array(2 * points.size).fill(NaN);
      for (let row = 0; row < points.size; row++) {
        const at = pixel(placeOf(columns, row));
        if (isInside(at)) found.set(at, 2 * row);
      }
      return found;
    };

    // Of many points on one spot only one is drawn, so the cost is bounded by the chart's size.
    function gather(given, count, groups, groupOf) {
      const flats = Array.from({ length: groups }, () => []);
      const taken = new Uint8Array((1 + (width >> 1)) * (1 + (height >> 1)));
      const step = isRough ? Math.ceil(count / ROUGH_POINTS) : 1;
      for (let row = 0; row < count; row += step) {
        const place = placeOf(given, row);
        const at = pixel(place);
        if (!isInside(at)) continue;
        const [spot, group] = [(at[0] >> 1) + (1 + (width >> 1)) * (at[1] >> 1), groupOf(row)];
        if (taken[spot] > group) continue;
        taken[spot] = group + 1;
        flats[group].push(place[0], place[1]);
      }
      return flats.map((flat) => Object.assign(flat, { count: (step * flat.length) / 2 }));
    }

    const colouring = palette(view.colour?.column, view.colour, theme);
    const groupOf = (row) => (selection.mask[row] ? 1 + colouring.of(row) : 0);
    const flats = gather(columns, points.size, 1 + colouring.colours.length, groupOf);
    const [others] = isBehind && !isSpace() ? gather(behindColumns, behind.size, 1, () => 0) : [[]];
    const size = (count) => (count > 3000 ? 3 : count > 500 ? 5 : 8);
    const isByRun = view.colour?.column.role === "run"; // so that equal fronts both show
    const isFront = (colour) => view.colour?.column.role === "outcome" && colour === theme.accent;
    const larger = (k) =>
      isByRun
        ? 1.5 * (colouring.colours.length - 1 - k)
        : 2 * isFront(colouring.colours[k]) * (visible < 3000);
    const visible = flats.slice(1).reduce((sum, flat) => sum + flat.count, 0);
    const series = [
      dots(others, theme.pale, Math.min(6, size(others.count))),
      dots(flats[0], isBehind ? theme.soft : theme.pale, Math.min(5, size(flats[0].count))),
      ...colouring.colours.map((colour, k) =>
        dots(flats[k + 1], colour, size(visible) + larger(k)),
      ),
    ].filter((each) => each.data.length);
    const note = others.length > 0 && el("span", "Behind: the other evaluations");
    const lacking = lacks([selection, scales], () => {
      const gappy = columns.filter(({ values }) => values.includes(NaN));
      const isLacking = (row) => gappy.some(({ values }) => Number.isNaN(values[row]));
      return gappy.length && selection.rows.filter(isLacking).length;
    });
    const caveat = lacking > 0 && el("span", `Not drawn, for want of a value: ${whole(lacking)}`);
    fill(legend, colouring.legend(), note, caveat);
    drawn = { window, pixel, unpixel, isInside, projection, pixels: () => pixels([], everyPixel) };
    const frame = projection.frame(window, pixel, theme);
    return { grid: grid(...projection.margins), ...frame, series };
  }

  function marks(theme) {
    if (!drawn) return [];
    const found = [];
    function mark(point, stroke, words, r) {
      const values = view.scales.map(({ column }) => numberOf(column, point));
      const at = drawn.pixel(drawn.projection.place(values));
      if (!drawn.isInside(at)) return;
      const [shape, halo] = [
        { cx: at[0], cy: at[1], r },
        { stroke: theme.card, lineWidth: 4 },
      ];
      found.push(["Circle", { shape, style: { ...halo, lineWidth: 5, fill: null } }]);
      found.push(["Circle", { shape, style: { stroke, lineWidth: 2, fill: null } }]);
      const style = { ...halo, text: words, fill: stroke, font: "600 12px system-ui" };
      const isLeft = !drawn.isInside([at[0] + r + 8 * words.length, at[1]]);
      style.align = isLeft ? "right" : "left";
      found.push(["Text", { x: at[0] + (isLeft ? -r : r) * 1.3, y: at[1] - r - 11, style }]);
    }
    if (view.baseline) mark(view.baseline, theme.soft, view.baseline.name, 3);
    view.pins.forEach((pin) => mark(pin, theme.ink, pin.letter, 6));
    if (pointed >= 0) mark(view.points.pointAt(pointed), theme.soft, "", 6);
    if (view.current) mark(view.current, theme.mark, "", 9);
    if (band) {
      const [[x, y], [right, bottom]] = band;
      const style = { fill: theme.accent, fillOpacity: 0.12, stroke: theme.accent };
      found.push(["Rect", { shape: { x, y, width: right - x, height: bottom - y }, style }]);
    }
    return found;
  }

  const plot = chart(".scatter", "A scatter plot of the points", draw, marks);
  Object.assign(plot.node, { tabIndex: 0, role: "application", ariaDescription: KEYS });
  plot.node.append(tip);

  // A selected point is preferred to one that is a little nearer.
  function rowAt([x, y]) {
    const pixels = drawn?.pixels() ?? [];
    const distance = (row) =>
      Math.hypot(pixels[2 * row] - x, pixels[2 * row + 1] - y) + 8 * !view.selection.mask[row];
    return nearest(pixels.length / 2, distance, REACH);
  }

  function hover(at) {
    const row = at ? rowAt(at) : -1;
    if (row === pointed) return;
    [pointed, tip.hidden] = [row, row < 0];
    plot.remark();
    if (row < 0) return;
    const columns = new Set(
      [...view.scales, view.colour].filter(Boolean).map((each) => each.column),
    );
    const line = (column) =>
      el(
        "",
        el("span.soft", `${shortened(column.name, 24)} `),
        shortened(shown(column, valueAt(column, row)), 40),
      );
    fill(tip, [...columns].map(line));
    const isLeft = at[0] > plot.node.clientWidth / 2;
    tip.style.left = `${isLeft ? at[0] - tip.offsetWidth - 14 : at[0] + 14}px`;
    tip.style.top = `${Math.max(0, at[1] - tip.offsetHeight - 8)}px`;
  }

  // A window must stay wide enough for its edges to differ.
  function show(zoom) {
    const isSound = ([a, b]) => b - a > 1e-12 * Math.max(Math.abs(a), Math.abs(b)) && b - a < 1e15;
    if (isSound(zoom.slice(0, 2)) && isSound(zoom.slice(2))) change({ zoom });
  }

  function zoom(factor, at) {
    if (!drawn) return;
    const window = view.state.zoom ?? drawn.window;
    const centre = at ? drawn.unpixel(at) : [0, 2].map((k) => window[k] / 2 + window[k + 1] / 2);
    show(window.map((edge, k) => centre[k >> 1] + factor * (edge - centre[k >> 1])));
  }

  function mover() {
    const [{ window, unpixel }, turn] = [drawn, view.state.turn ?? FIRST_TURN];
    return (right, down) => {
      const tilt = Math.min(1.4, Math.max(0, turn[1] + down / 150));
      if (isSpace())
        return change({ turn: [turn[0] - right / 150, tilt].map((a) => +a.toFixed(3)) });
      const [from, to] = [unpixel([0, 0]), unpixel([right, down])];
      show(window.map((edge, k) => edge - (to[k >> 1] - from[k >> 1])));
    };
  }

  function drag(start) {
    if (!drawn) return null;
    if (isSpace() || tool === "move") {
      const move = mover();
      // The browser cancels a finger's drag that turns out to scroll the page.
      return {
        move: (at) => move(at[0] - start[0], at[1] - start[1]),
        end: (at) => at || move(0, 0),
      };
    }
    const [{ window, unpixel }, { scales }] = [drawn, view];
    function end(at) {
      band = null;
      plot.remark();
      if (!at) return;
      const [a, b] = [unpixel(start), unpixel(at)];
      const sides = [0, 1].map((k) => [Math.min(a[k], b[k]), Math.max(a[k], b[k])]);
      if (tool === "zoom") return show(sides.flat());
      const limits = scales.map((scale, k) =>
        scale.limit(...sides[k], window[2 * k + 1] - window[2 * k]),
      );
      const distinct = scales[0].column === scales[1].column ? limits.slice(1) : limits;
      change({ limits: replaced(view.state.limits ?? [], ...distinct), point: undefined });
    }
    return { move: (at) => ((band = [start, at]), plot.remark()), end };
  }

  function click(at) {
    const row = rowAt(at);
    if (row >= 0) change({ point: view.points.pointAt(row).key });
  }

  const reset = () => change({ zoom: undefined, turn: undefined });
  // A finger scrolls the page from the axes' labels, and from anywhere in three dimensions.
  const holds = (at) => drawn && !isSpace() && drawn.isInside(at);
  gestures(plot.node, { click, drag, hover, holds, wheel: (at, factor) => zoom(factor, at) });
  plot.node.ondblclick = reset;
  plot.node.onkeydown = (event) => {
    const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    const [right, down] = arrows[event.key] ?? [];
    const keys = { "+": () => zoom(0.7), "=": () => zoom(0.7), "-": () => zoom(1 / 0.7), 0: reset };
    const act = { ...keys, p: actions.pin, P: actions.pin }[event.key];
    if (!drawn || event.ctrlKey || event.metaKey || event.altKey || !(act || right || down)) return;
    event.preventDefault();
    if (act) act();
    else if (event.shiftKey) mover()(-30 * right, -30 * down);
    else actions.step(view.scales[right ? 0 : 1].column, right || -down);
  };

  const button = (words, onclick, more) => el("button", { onclick, ...more }, words);
  const tools = ["Select", "Zoom", "Move"].map((name) =>
    button(name, () => change({ tool: name.toLowerCase() }), {
      title: `Drag to ${name.toLowerCase()}`,
    }),
  );
  const [toolset, hint] = [el(".buttons", tools), el("span.soft", "Drag to turn")];
  const zooming = el(
    ".buttons",
    button("+", () => zoom(0.7), { ariaLabel: "Zoom in", title: "Or Ctrl and the wheel" }),
    button("−", () => zoom(1 / 0.7), { ariaLabel: "Zoom out" }),
    button("Reset", reset, { ariaLabel: "Reset the zoom" }),
  );

  const hasChanged = watcher();
  function update(found) {
    view = found;
    const { points, behind, selection, scales, colour, state } = view;
    plot.node.dataset.tool = tool = state.tool ?? "select";
    tools.forEach((each) => (each.ariaPressed = each.textContent.toLowerCase() === tool));
    [toolset.hidden, hint.hidden] = [isSpace(), !isSpace()];
    if (
      !hasChanged(points, behind, selection, scales, colour, state.zoom, state.turn, view.whyEmpty)
    )
      return plot.remark();
    [pointed, tip.hidden] = [-1, true];
    plot.redraw();
  }

  return { node: plot.node, legend, tools: [toolset, hint, zooming], update };
}

// Whether a column of the evaluations means the same as one of the front.
const fits = (column, other) =>
  column.role === other.role &&
  column.role !== "record" &&
  `${column.labels}` === `${other.labels}`;
