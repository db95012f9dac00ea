// Two or three columns on a plane with the coordinates u and v. A projection has:
//   place(values)  from a number for each column to [u, v]
//   whole          the window [u, u, v, v] that shows everything
//   margins        in pixels: left, right, top, bottom
//   frame(window, pixel, theme)  the library's options for all but the points

import { axis, shortened } from "../charts.js";
import { heading } from "./points.js";

// The evaluations behind a front are shown so far beyond it, as a share of its extent.
const BEHIND = 0.5;

function reach(scale, behind) {
  let { min, max } = scale;
  const span = max - min;
  if (behind && !scale.column.labels) {
    const most = scale.column.role === "variable" ? Infinity : BEHIND * span;
    min = Math.min(min, Math.max(scale.to(behind.low), min - most));
    max = Math.max(max, Math.min(scale.to(behind.high), max + most));
  }
  return [min - 0.03 * span, max + 0.03 * span];
}

export function plane([across, up], behind, width, height, zoom) {
  const whole = [...reach(across, behind?.[0]), ...reach(up, behind?.[1])];
  const [, , bottom, top] = zoom ?? whole;
  const vertical = up.between(bottom, top, Math.round(height / 70));
  const { customValues, formatter } = vertical.axisLabel;
  const widest = Math.max(3, ...customValues.map((place) => formatter(place).length));
  const left = 34 + 6.8 * widest;
  return {
    place: ([x, y]) => [across.to(x), up.to(y)],
    whole,
    margins: [left, 22, 8, 44],
    frame: ([first, last], _, theme) => ({
      xAxis: axis(theme, heading(across.column), across.across(first, last, width - left - 22)),
      yAxis: axis(theme, heading(up.column), { ...vertical, nameGap: left - 18 }),
    }),
  };
}

export const FIRST_TURN = [0.7, 0.42];

// The library's own three dimensions need WebGL and `eval`. This is a cube seen from afar.
export function space(scales, [turn, tilt], width, height) {
  const share = (k, place) => (place - scales[k].min) / (scales[k].max - scales[k].min) - 0.5;
  const [cos, sin, level, raised] = [
    Math.cos(turn),
    Math.sin(turn),
    Math.cos(tilt),
    Math.sin(tilt),
  ];
  const seen = ([x, y, z]) => [y * cos - x * sin, z * level - (x * cos + y * sin) * raised];
  const size = Math.max(0.94, (0.71 * height) / Math.max(100, width - 130)); // with room for names
  const far = [cos > 0 ? -0.5 : 0.5, sin > 0 ? -0.5 : 0.5, -0.5]; // where the three walls stand

  function frame([left, right, bottom, top], pixel, theme) {
    const at = (corner) => pixel(seen(corner));
    const line = (ends, stroke) => ({
      type: "polyline",
      shape: { points: ends.map(at) },
      style: { stroke },
    });
    const graphic = [];
    scales.forEach((scale, k) => {
      const others = [0, 1, 2].filter((other) => other !== k);
      // Its ticks stand along a near edge of the floor, or an outer edge of a wall.
      const edge = k === 2 ? [-far[0], far[1], 0] : [-far[0], -far[1], -0.5];
      const [middle, centre] = [at(edge.with(k, 0)), at([0, 0, edge[2]])];
      const away = middle.map((each, i) => each - centre[i]);
      function text(place, words, distance, fill, more) {
        const [x, y] = at(edge.with(k, place)).map(
          (each, i) => each + (distance * away[i]) / Math.hypot(...away),
        );
        const style = {
          text: words,
          fill,
          align: "center",
          verticalAlign: "middle",
          font: "12px system-ui",
        };
        return { type: "text", x, y, style, ...more };
      }
      const across = (place) => others.map((other) => far.with(k, place).with(other, -far[other]));
      const bent = (place) => across(place).toSpliced(1, 0, far.with(k, place));
      graphic.push(line(bent(-0.5), theme.pale), line(bent(0.5), theme.pale));
      for (const tick of scale.ticks(scale.min, scale.max, width < 500 ? 3 : 4)) {
        const words = scale.label(tick, scale.max - scale.min, 10);
        graphic.push(
          line(bent(share(k, tick)), theme.line),
          text(share(k, tick), words, 20, theme.soft),
        );
      }
      const [a, b] = [at(edge.with(k, -0.5)), at(edge.with(k, 0.5))];
      const rotation = -Math.atan((b[1] - a[1]) / (b[0] - a[0] || 1e-9));
      graphic.push(
        text(
          0,
          width < 500 ? shortened(scale.column.name, 14) : shortened(heading(scale.column), 30),
          k === 2 ? 50 : 62,
          theme.ink,
          { rotation },
        ),
      );
    });
    return {
      xAxis: { show: false, min: left, max: right },
      yAxis: { show: false, min: bottom, max: top },
      graphic: graphic.map((each) => ({ ...each, silent: true })),
    };
  }

  const wide = (size * width) / height;
  return {
    place: (values) => seen(values.map((value, k) => share(k, scales[k].to(value)))),
    whole: [-wide, wide, -size - 0.06, size - 0.06],
    margins: [0, 0, 0, 0],
    frame,
  };
}
