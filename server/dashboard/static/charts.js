// Apache ECharts in a box that follows its size and the colour scheme.

import { el } from "./dom.js";

// The library empties its box with `innerHTML = ""`. No other markup gets through.
globalThis.trustedTypes?.createPolicy("default", { createHTML: (text) => (text ? null : text) });

const REST_MS = 200;
const SEEN = 0.25; // a chart with less than this share in sight waits for the rest
const darkness = matchMedia("(prefers-color-scheme: dark)");
const charts = new Set();
let scheme = null;
darkness.addEventListener("change", () => {
  scheme = null;
  charts.forEach((each) => each.redraw());
});

export const disposeCharts = () => charts.forEach((each) => each.dispose());

function theme() {
  if (scheme) return scheme;
  const style = getComputedStyle(document.documentElement);
  const names = ["card", "ink", "soft", "line", "pale", "accent", "mark", "bad"];
  const colours = names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]);
  return (scheme = { ...Object.fromEntries(colours), isDark: darkness.matches });
}

// `draw(theme, width, height, isRough)` returns the library's option, or words to show instead.
// While a person keeps changing a chart it may be rough, and it is drawn in full when they rest.
// `marks(theme)` returns shapes for a layer of their own, which `remark` changes at little cost.
export function chart(tag, label, draw, marks = () => []) {
  const [box, words] = [el(".drawing"), el(".words.soft")];
  const node = el(`.chart${tag}`, { role: "img", ariaLabel: label }, box, words);
  let [instance, layer, due, resting] = [null, null, null, null];

  let [width, height, isSeen] = [0, 0, true];

  function paint() {
    const [isWhole, isRough] = [due === "all", resting !== null];
    due = null;
    if (!width || !charts.has(self)) return;
    if (isWhole) {
      clearTimeout(resting);
      resting = setTimeout(() => ((resting = null), isRough && plan("all")), REST_MS);
    }
    if (isWhole && isRough && !isSeen) return;
    if (!instance) {
      instance = echarts.init(box, null, { width, height });
      instance.getZr().add((layer = new echarts.graphic.Group()));
    }
    if (isWhole) {
      if (width !== instance.getWidth() || height !== instance.getHeight()) {
        instance.clear();
        instance.resize({ width, height });
      }
      const option = draw(theme(), width, height, isRough);
      const isWords = typeof option === "string";
      words.textContent = isWords ? option : "";
      const usual = { animation: false, textStyle: { fontFamily: "system-ui, sans-serif" } };
      instance.setOption(isWords ? {} : { ...usual, ...option }, { notMerge: true });
    }
    layer.removeAll();
    for (const [kind, options] of words.textContent ? [] : marks(theme()))
      layer.add(new echarts.graphic[kind]({ ...options, zlevel: 100, silent: true }));
    instance.getZr().flush();
  }

  function plan(what) {
    if (!due) queueMicrotask(paint);
    due = due === "all" ? due : what;
  }

  const observers = [
    new ResizeObserver(() => {
      [width, height] = [node.clientWidth, node.clientHeight];
      plan("all");
    }),
    new IntersectionObserver((news) => (isSeen = news.at(-1).intersectionRatio >= SEEN), {
      threshold: SEEN,
    }),
  ];
  observers.forEach((observer) => observer.observe(node));
  const self = {
    node,
    redraw: () => plan("all"),
    remark: () => plan("marks"),
    option: () => instance?.getOption(),
    dispose() {
      charts.delete(self);
      observers.forEach((observer) => observer.disconnect());
      instance?.dispose();
    },
  };
  charts.add(self);
  return self;
}

export const shortened = (text, most) =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text;

const UNITS = [
  ["hours", 3600],
  ["minutes", 60],
];

// The name and the seconds of the unit for an axis of time.
export const timeUnit = (longest) => UNITS.find(([, each]) => longest > 5 * each) ?? ["seconds", 1];

export function axis(colours, name, more = {}) {
  return {
    type: "value",
    name: shortened(name, 44),
    nameLocation: "middle",
    nameGap: 26,
    nameMoveOverlap: false,
    nameTextStyle: { color: colours.ink },
    axisLine: { show: false, onZero: false },
    splitLine: { lineStyle: { color: colours.line } },
    ...more,
    axisTick: { show: false, ...more.axisTick },
    axisLabel: { color: colours.soft, hideOverlap: true, ...more.axisLabel },
  };
}

// Its edges are just where they are said to be, so that pixels can be turned into values.
export const grid = (left, right, top, bottom) => ({
  left,
  right,
  top,
  bottom,
  outerBoundsMode: "none",
});

// Otherwise the library draws a large series bit by bit, and on a canvas of its own.
export const AT_ONCE = { progressive: 0, progressiveThreshold: Infinity };

// Any number of dots in one colour. `flat` has x and y in turn.
export const dots = (flat, colour, size) => ({
  type: "scatter",
  data: Float64Array.from(flat),
  dimensions: ["x", "y"],
  large: true,
  largeThreshold: 0,
  ...AT_ONCE,
  silent: true,
  symbolSize: size,
  itemStyle: { color: colour, opacity: 0.9 },
});

// Any number of straight lines in one colour, each as [x, y, x, y].
export const strokes = (lines, colour, width, opacity = 1) => ({
  type: "lines",
  coordinateSystem: "cartesian2d",
  data: Float64Array.from(lines.flatMap((line) => [2, ...line])),
  large: true,
  largeThreshold: 0,
  ...AT_ONCE,
  silent: true,
  lineStyle: { color: colour, width, opacity },
});
