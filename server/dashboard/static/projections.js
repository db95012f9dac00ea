// Three ways to draw a front. Each returns distanceOf(i, x, y), in pixels, and mark(i).

import { axes, dot, line, scale, text } from "./canvas.js";
import { number } from "./dom.js";

// Above this many, points are squares: circles take several times as long.
const MOST_CIRCLES = 2500;
const SHADES = 24;

const shade = (share, theme) =>
  `hsl(${225 - 75 * share} ${theme.isDark ? "80% 64%" : `75% ${48 - 8 * share}%`})`;

function scatter(pen, theme, xs, ys, colourOf, order = xs.keys()) {
  const radius = Math.min(4, Math.max(1.1, 45 / Math.sqrt(xs.length)));
  let last = null;
  for (const i of order) {
    const colour = colourOf(i);
    if (xs.length <= MOST_CIRCLES) dot(pen, xs[i], ys[i], radius, colour);
    else {
      if (colour !== last) pen.fillStyle = last = colour;
      pen.fillRect(xs[i] - radius, ys[i] - radius, 2 * radius, 2 * radius);
    }
  }
  return {
    distanceOf: (i, x, y) => Math.hypot(xs[i] - x, ys[i] - y),
    mark: (i) =>
      [
        [8, theme.card],
        [6, theme.mark],
      ].forEach(([size, colour]) => dot(pen, xs[i], ys[i], size, colour)),
  };
}

export function plane(pen, width, height, theme, { names, columns }, { isLog }) {
  const [x, y] = axes(
    pen,
    width,
    height,
    theme,
    scale(columns[0]),
    scale(columns[1], { isLog }),
    names,
  );
  return scatter(pen, theme, columns[0].map(x), columns[1].map(y), () => theme.accent);
}

export function space(pen, width, height, theme, { names, columns }, { turn, tilt }) {
  const scales = columns.map((column) => scale(column, { padding: 0 }));
  const size = Math.min(width / 1.95, height / 1.72);
  const [cos, sin, level, steep] = [Math.cos(turn), Math.sin(turn), Math.cos(tilt), Math.sin(tilt)];
  function project([a, b, c]) {
    const [across, near] = [(b - 0.5) * cos - (a - 0.5) * sin, (a - 0.5) * cos + (b - 0.5) * sin];
    return [
      width / 2 + size * across,
      height / 2 - 6 + size * (near * steep - (c - 0.5) * level),
      near * level + (c - 0.5) * steep,
    ];
  }
  const far = [Number(cos < 0), Number(sin < 0), 0]; // the three walls that are behind the points
  for (let k = 0; k < 3; k++) {
    const [p, q] = [(k + 1) % 3, (k + 2) % 3];
    const at = (own, first, second) =>
      project(Object.assign([], { [k]: own, [p]: first, [q]: second }));
    const ticks = scales[k].ticks(5);
    for (const own of [0, 1, ...ticks.map(scales[k].share)]) {
      line(
        pen,
        [at(own, 1 - far[p], far[q]), at(own, far[p], far[q]), at(own, far[p], 1 - far[q])],
        theme.line,
      );
    }
    // Labels go along an outer edge: on the floor, or up the side of a wall.
    const beyond = (axis, gap) => (far[axis] ? -gap : 1 + gap);
    const outside = (own, gap) =>
      k === 0
        ? at(own, beyond(1, gap), 0)
        : k === 1
          ? at(own, 0, beyond(0, gap))
          : at(own, beyond(0, gap), far[1]);
    for (const tick of ticks) {
      const [x, y] = outside(scales[k].share(tick), 0.11);
      text(pen, number(tick, scales[k].digits), x, y, theme.soft);
    }
    const [x, y] = k === 2 ? outside(1.12, 0.11) : outside(0.5, 0.33);
    text(pen, names[k], x, y, theme.ink, "center", 120);
  }
  const places = columns[0].map((_, i) =>
    project(scales.map((each, k) => each.share(columns[k][i]))),
  );
  const palette = Array.from({ length: SHADES + 1 }, (_, k) => shade(k / SHADES, theme));
  const colourOf = (i) => palette[Math.round(SHADES * scales[2].share(columns[2][i]))];
  const backToFront = [...places.keys()].sort((i, j) => places[i][2] - places[j][2]);
  return scatter(
    pen,
    theme,
    places.map(([x]) => x),
    places.map(([, y]) => y),
    colourOf,
    backToFront,
  );
}

// The lines of each front, so that picking a solution need not draw them again.
const pictures = new WeakMap();

export function parallel(pen, width, height, theme, { names, columns }) {
  const [left, top, bottom] = [28, 24, height - 42];
  const gap = (width - 2 * left) / (names.length - 1);
  const scales = columns.map((column) => scale(column, { padding: 0 }));
  const ys = columns.map((column, k) =>
    column.map((value) => bottom - scales[k].share(value) * (bottom - top)),
  );
  const look = [width, height, theme.accent].join();
  if (pictures.get(columns)?.look !== look)
    pictures.set(columns, { look, picture: threads(ys, left, gap, width, height, theme) });
  pen.drawImage(pictures.get(columns).picture, 0, 0);
  const every = Math.ceil(44 / gap);
  names.forEach((name, k) => {
    const x = left + k * gap;
    line(
      pen,
      [
        [x, top],
        [x, bottom],
      ],
      theme.soft,
    );
    if (k % every) return;
    text(pen, number(scales[k].high, 3), x, top - 12, theme.soft);
    text(pen, number(scales[k].low, 3), x, bottom + 12, theme.soft);
    text(
      pen,
      name,
      x,
      height - 10,
      theme.ink,
      "center",
      Math.min(gap * every - 4, k % (names.length - 1) ? 200 : 2 * left),
    );
  });
  function distanceOf(i, x, y) {
    const place = Math.min(Math.max((x - left) / gap, 0), names.length - 1 - 1e-9);
    const k = Math.floor(place);
    return Math.abs(ys[k][i] + (place - k) * (ys[k + 1][i] - ys[k][i]) - y);
  }
  const path = (i) => ys.map((column, k) => [left + k * gap, column[i]]);
  return {
    distanceOf,
    mark: (i) => (line(pen, path(i), theme.card, 5), line(pen, path(i), theme.mark, 2.5)),
  };
}

function markEdges(column, starts, slopes, along, sign) {
  for (let i = 0; i < starts.length; i++) {
    const y = starts[i] + along * slopes[i];
    const pixel = y | 0;
    const share = sign * (y - pixel);
    column[pixel] += sign - share;
    column[pixel + 1] += share;
  }
}

// Count the lines through each pixel. Stroking 10,000 of them would take a second.
function threads(ys, left, gap, width, height, theme) {
  const [density, count] = [new Float32Array(width * height), ys[0].length];
  for (let k = 0; k + 1 < ys.length; k++) {
    // A steep line covers several pixels of a column: mark where it enters and leaves.
    const slopes = Float64Array.from(ys[k], (y, i) => (ys[k + 1][i] - y) / gap);
    // The margins above and below the axes have room for a reach of 20.
    const reach = slopes.map((slope) => Math.min(Math.max(0.5, Math.abs(slope) / 2), 20));
    const [upper, lower] = [-1, 1].map((side) => reach.map((r, i) => ys[k][i] + side * r + 0.5));
    for (let x = Math.ceil(left + k * gap); x < left + (k + 1) * gap; x++) {
      const [column, along] = [density.subarray(x * height, (x + 1) * height), x - left - k * gap];
      markEdges(column, upper, slopes, along, 1);
      markEdges(column, lower, slopes, along, -1);
    }
  }
  const picture = new OffscreenCanvas(width, height);
  const pen = picture.getContext("2d");
  const image = pen.createImageData(width, height);
  const strength = Math.min(0.9, 90 / count);
  for (let x = 0; x < width; x++) {
    for (let y = 0, lines = 0; y < height; y++) {
      lines += density[x * height + y];
      const ink = lines > 0.01 ? (lines * strength) ** 0.7 : 0;
      image.data[4 * (y * width + x) + 3] = (255 * ink) / (0.6 + ink);
    }
  }
  pen.putImageData(image, 0, 0);
  Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: theme.accent });
  pen.fillRect(0, 0, width, height);
  return picture;
}
