// Colours for things of different kinds, and for a column of points.

import { el, number } from "./dom.js";

// After Okabe and Ito, and bright enough for both schemes.
export const DISTINCT = [
  ...["#2b8fd6", "#e8762c", "#1faa7b", "#c66fb0"],
  ...["#b99a12", "#7f7be8", "#58c1d8", "#a9744f"],
];
export const GREY = "#8795a3";

const VIRIDIS = ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"];
const SHADES = 16;

export function key(colour, words) {
  const swatch = el("span.key");
  swatch.style.background = colour;
  return el("span", swatch, el("bdi", words));
}

// Return the `colours` in the order of drawing, `of(row)` as a place among them, and a `legend()`.
export function palette(column, scale, theme) {
  if (!column) return { colours: [theme.accent], of: () => 0, legend: () => [] };
  return column.labels ? ofLabels(column, theme) : ofNumbers(column, scale, theme);
}

function tally({ values, labels }) {
  const counts = new Float64Array(labels.length);
  for (const value of values) if (!Number.isNaN(value)) counts[value]++;
  return counts;
}

function ofLabels(column, theme) {
  const [{ values, labels, tones }, counts] = [column, (column.counts ??= tally(column))];
  const present = [...labels.keys()].filter((k) => counts[k]);
  const commonest = present.toSorted((a, b) => counts[b] - counts[a]).slice(0, DISTINCT.length);
  const shown = labels.length > DISTINCT.length ? commonest : present;
  const own = shown.map((k, order) => {
    return tones ? (theme[tones[k]] ?? tones[k]) : DISTINCT[shown === present ? k : order];
  });
  const places = new Uint8Array(labels.length);
  shown.forEach((k, order) => (places[k] = order + 1));
  const others = values.length - shown.reduce((sum, k) => sum + counts[k], 0);
  return {
    colours: [GREY, ...own],
    of: (row) => places[values[row]] ?? 0,
    legend: () => [
      ...shown.map((k, order) => key(own[order], labels[k])),
      others > 0 && key(GREY, present.length > shown.length ? "others" : "none"),
    ],
  };
}

// The end of the scale that would vanish against the page is left out.
function ofNumbers({ values, low, high, name }, { to }, theme) {
  const [first, last] = theme.isDark ? [0.25, 1] : [0, 0.88];
  const shade = (k) => echarts.color.lerp(first + ((last - first) * k) / (SHADES - 1), VIRIDIS);
  const shades = Array.from({ length: SHADES }, (_, k) => shade(k));
  const [least, extent] = [to(low), to(high) - to(low) || 1];
  function legend() {
    const ramp = el("span.ramp");
    ramp.style.background = `linear-gradient(to right, ${shades})`;
    return [el("bdi", name), el("span", number(low, 4), ramp, number(high, 4))];
  }
  return {
    colours: [GREY, ...shades],
    of: (row) =>
      Math.min(SHADES, 1 + Math.floor((SHADES * (to(values[row]) - least)) / extent)) || 0,
    legend,
  };
}
