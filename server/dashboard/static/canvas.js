// What the charts share: a canvas that redraws itself, scales and axes.

import { el, number } from "./dom.js";

const darkness = matchMedia("(prefers-color-scheme: dark)");

// `draw(pen, width, height, theme)` works in CSS pixels. It is called at most once a frame.
export function liveCanvas(label, draw) {
  const canvas = el("canvas", { role: "img", ariaLabel: label });
  let isDue = false;
  function paint() {
    isDue = false;
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width) return;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const [pen, style] = [canvas.getContext("2d"), getComputedStyle(canvas)];
    const names = ["card", "ink", "soft", "line", "accent", "mark"];
    const theme = Object.fromEntries(
      names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
    );
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    draw(pen, width, height, { ...theme, isDark: darkness.matches });
  }
  canvas.redraw = () => {
    if (!isDue) requestAnimationFrame(paint);
    isDue = true;
  };
  new ResizeObserver(canvas.redraw).observe(canvas);
  return canvas;
}

darkness.addEventListener("change", () =>
  document.querySelectorAll("canvas").forEach((each) => each.redraw()),
);

export function text(pen, words, x, y, colour, align = "center", room = 240) {
  Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
  let shown = words;
  while (shown.length > 2 && pen.measureText(shown).width > room) shown = `${shown.slice(0, -2)}…`;
  pen.fillText(shown, x, y);
}

export function line(pen, points, colour, width = 1) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
}

export function dot(pen, x, y, radius, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

export function range(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

// `share` takes a value to between 0 and 1. A logarithmic scale leaves out the lowest millionth.
export function scale(values, { isLog = false, padding = 0.03 } = {}) {
  let [low, high] = range(values);
  if (isLog && high > 0) {
    const floor = Math.max(low, low > 0 ? 0 : high * 1e-4, high * 1e-12);
    const inner = scale([Math.log10(floor), Math.log10(high)], { padding });
    const decades = inner.ticks(6).filter(Number.isInteger);
    if (decades.length > 1) {
      return {
        share: (value) => inner.share(Math.log10(Math.max(value, floor))),
        ticks: () => decades.map((k) => 10 ** k),
        digits: 3,
      };
    }
  }
  if (!(high > low))
    [low, high] = [low - (Math.abs(low) || 1) / 10, high + (Math.abs(low) || 1) / 10];
  const half = high / 2 - low / 2; // so that the difference cannot overflow
  function ticks(wanted) {
    const rough = (2 / wanted) * half;
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * ([1, 2, 5].find((k) => k * unit >= rough) ?? 10);
    const first = Math.ceil(low / step - 1e-9);
    return Array.from({ length: wanted + 1 }, (_, k) => (first + k) * step).filter(
      (tick) => tick <= high + step * 1e-9,
    );
  }
  const digits = Math.min(
    12,
    Math.max(4, 3 + Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / half))),
  );
  return {
    low,
    high,
    ticks,
    digits,
    share: (value) => padding + ((1 - 2 * padding) * (value / 2 - low / 2)) / half,
  };
}

// Draw a grid with its labels, and return the functions that take values to pixels.
export function axes(pen, width, height, theme, across, up, names, showAcross) {
  const ticks = up.ticks(6).map((tick) => [tick, number(tick, up.digits)]);
  const left = 30 + Math.max(10, ...ticks.map(([, label]) => pen.measureText(label).width));
  const [right, top, bottom] = [width - 10, 6, height - 40];
  const x = (value) => left + across.share(value) * (right - left);
  const y = (value) => bottom - up.share(value) * (bottom - top);
  for (const [tick, label] of ticks) {
    line(
      pen,
      [
        [left, y(tick)],
        [right, y(tick)],
      ],
      theme.line,
    );
    text(pen, label, left - 6, y(tick), theme.soft, "right");
  }
  for (const tick of across.ticks(Math.max(3, Math.round(width / 110)))) {
    line(
      pen,
      [
        [x(tick), top],
        [x(tick), bottom],
      ],
      theme.line,
    );
    text(pen, showAcross?.(tick) ?? number(tick, across.digits), x(tick), bottom + 12, theme.soft);
  }
  text(pen, names[0], (left + right) / 2, height - 8, theme.ink);
  pen.save();
  pen.rotate(-Math.PI / 2);
  text(pen, names[1], -(top + bottom) / 2, 8, theme.ink);
  pen.restore();
  return [x, y];
}

export function pointerAt(event) {
  const box = event.target.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

// Return the index with the least distance, or -1 if none is within reach.
export function nearest(count, distanceOf, reach) {
  let found = -1;
  for (let i = 0; i < count; i++) {
    const distance = distanceOf(i);
    if (distance < reach) [found, reach] = [i, distance];
  }
  return found;
}
