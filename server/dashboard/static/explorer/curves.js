// One predicted value along one variable: its curve, its band of doubt, its limits and the design.

import { axis, chart, grid } from "../charts.js";
import { extent } from "./points.js";
import { scaleOf } from "./scales.js";

const [RIGHT, TOP, BOTTOM] = [16, 6, 22];

// The stretches of some steps in which the model has an answer.
function stretches(steps) {
  const found = [[]];
  for (const step of steps) step.middle === undefined ? found.push([]) : found.at(-1).push(step);
  return found.filter((each) => each.length);
}

// A band may be far wider than its curve. Then it runs off the chart.
function heights(known, limits, isChance) {
  if (isChance) return scaleOf({ low: 0, high: 100 });
  const all = (name) => known.map((step) => step[name]);
  const [middles, bands] = [extent(all("middle")), extent([...all("low"), ...all("high")])];
  const usual = known.map(({ low, high }) => high - low).sort((a, b) => a - b)[known.length >> 1];
  const spare = Math.max(usual, (middles.high - middles.low) / 2, 1e-3 * Math.abs(middles.high));
  const near = limits.filter(
    (each) => each > middles.low - 2 * spare && each < middles.high + 2 * spare,
  );
  const [low, high] = [
    Math.max(bands.low, middles.low - spare),
    Math.min(bands.high, middles.high + spare),
  ];
  const median = all("middle").sort((a, b) => a - b)[known.length >> 1];
  if (middles.low > 0 && middles.high > 8 * median) {
    const values = [Math.max(low, middles.low / 2), high, ...near.filter((each) => each > 0)];
    return scaleOf({ values, ...extent(values) }, true);
  }
  // A value that hardly changes is drawn flat, and its rounding is not blown up.
  const least = 0.01 * Math.abs(middles.high);
  return scaleOf(extent([low, high, middles.low - least, middles.high + least, ...near]));
}

// `show` takes { variable, steps, limits, isChance }, where a step is { x, middle, low, high }; and
// the design's own step.
export function curve(name) {
  let [shown, own, pixel] = [null, null, null];

  function draw(theme, width, height) {
    const known = shown?.steps.filter(({ middle }) => middle !== undefined);
    if (!known?.length) return "";
    const { variable, steps, limits, isChance } = shown;
    const across = scaleOf(
      { ...variable, low: variable.lower, high: variable.upper },
      variable.log,
    );
    const up = heights(known, limits, isChance);
    const [bottom, top] = [up.min - 0.04 * (up.max - up.min), up.max + 0.04 * (up.max - up.min)];
    const vertical = up.between(bottom, top, 4);
    const { customValues, formatter } = vertical.axisLabel;
    const left = 12 + 7.8 * Math.max(4, ...customValues.map((each) => formatter(each).length));
    const [wide, tall] = [width - left - RIGHT, height - TOP - BOTTOM];
    const placeOf = (y) => (up.isLog && y <= 0 ? bottom : up.to(y));
    pixel = (x, y) => [
      left + (wide * (across.to(x) - across.min)) / (across.max - across.min),
      TOP + tall * Math.min(1, Math.max(0, (top - placeOf(y)) / (top - bottom))),
    ];
    pixel.isInside = (y) => up.to(y) > bottom && up.to(y) < top;
    [pixel.left, pixel.right] = [left, width - RIGHT];
    const data = steps.map(({ x, middle }) => [
      across.to(x),
      middle === undefined ? "-" : up.to(middle),
    ]);
    const style = { color: theme.accent, silent: true, symbol: "circle", symbolSize: 6 };
    return {
      grid: grid(left, RIGHT, TOP, BOTTOM),
      xAxis: axis(theme, "", across.across(across.min, across.max, wide)),
      yAxis: axis(theme, "", vertical),
      series: [
        {
          type: variable.labels ? "scatter" : "line",
          data,
          showSymbol: steps.length < 20,
          ...style,
        },
      ],
    };
  }

  function marks(theme) {
    if (!pixel || !shown?.steps.some(({ middle }) => middle !== undefined)) return [];
    const { variable, steps, limits } = shown;
    const pale = { fill: theme.accent, opacity: 0.2 };
    function band(part) {
      const edge = (side, shift) =>
        part.map((e) => pixel(e.x, e[side])).map(([x, y]) => [x + shift, y]);
      const half = part.length === 1 ? 6 : 0;
      const points = [
        ...edge("low", -half),
        ...edge("low", half).slice(-1),
        ...edge("high", half).reverse(),
        edge("high", -half)[0],
      ];
      return ["Polygon", { shape: { points }, style: pale }];
    }
    const parts = variable.labels
      ? stretches(steps)
          .flat()
          .map((each) => [each])
      : stretches(steps);
    function limit(value) {
      const [, y] = pixel(variable.lower, value);
      const style = { stroke: theme.bad, lineDash: [5, 4] };
      return ["Line", { shape: { x1: pixel.left, y1: y, x2: pixel.right, y2: y }, style }];
    }
    const [cx, cy] = own.middle === undefined ? [] : pixel(own.x, own.middle);
    const dot = [
      "Circle",
      { shape: { cx, cy, r: 5 }, style: { fill: theme.mark, stroke: theme.card } },
    ];
    return [...parts.map(band), ...limits.filter(pixel.isInside).map(limit), ...(cx ? [dot] : [])];
  }

  const plot = chart(".curve", `The model's ${name} along one variable`, draw, marks);
  function show(given, step) {
    const isNew = given.steps !== shown?.steps;
    [shown, own] = [given, step];
    isNew ? plot.redraw() : plot.remark();
  }
  return { node: plot.node, show };
}
