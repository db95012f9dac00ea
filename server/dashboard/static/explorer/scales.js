// A column along an axis. The axis has units of its own: logarithms, or values that are divided by
// a power of ten if they are too large or too small for the library.

import { shortened } from "../charts.js";
import { number } from "../dom.js";

// With fewer ticks asked for, rounding may leave only one, and that gives no scale.
const LEAST_TICKS = 4;

export const canBeLog = ({ labels, low, high }) => !labels && low >= 0 && high > low;

// About so many round numbers between two, and at least `least` apart.
function steps(first, last, wanted, least) {
  const rough = (last - first) / wanted;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, decade * ([1, 2, 5].find((k) => 1.4 * k * decade >= rough) ?? 10));
  const count = Math.min(50, Math.floor(last / step) - Math.ceil(first / step) + 1) || 0;
  return Array.from({ length: count }, (_, k) => (Math.ceil(first / step) + k) * step);
}

export function scaleOf(column, isLog) {
  const { labels, low, high, values } = column;
  const size = Math.max(Math.abs(low), Math.abs(high), 1e-300);
  const unit =
    size > 1e12 || (size < 1e-6 && (low || high)) ? 10 ** Math.floor(Math.log10(size)) : 1;
  let [to, from] = [(value) => value / unit, (place) => place * unit];
  // A logarithmic scale is linear within this of 0.
  const least = () => values.reduce((most, each) => (each > 0 && each < most ? each : most), high);
  const offset = !isLog ? 0 : (column.linear_below ?? (low ? 0 : least()));
  if (isLog) [to, from] = [(value) => Math.log10(value + offset), (place) => 10 ** place - offset];
  const spare = labels ? 0.5 : to(high) > to(low) ? 0 : Math.abs(to(low)) / 10 || 1;
  const isWhole = Boolean(labels || column.whole) && !isLog;

  // So many digits tell two places apart that are a thousandth of the span from each other.
  function digits(place, span) {
    const share = isLog ? span : span / Math.abs(place || span);
    return Math.min(15, Math.max(1, 3 + Math.ceil(-Math.log10(share))));
  }

  function label(place, span, most = 14) {
    if (labels) return shortened(labels[place] ?? "", most);
    if (isWhole && !Number.isInteger(place) && unit === 1) return "";
    const isZero = Math.abs(place - to(0)) < span * 1e-9;
    return number(isZero ? 0 : from(place), 1 + digits(place, span));
  }

  function ticks(min, max, wanted) {
    if (!isLog) return steps(min, max, wanted, isWhole && unit === 1 ? 1 : 0);
    const [first, last] = [from(min), from(max)];
    const [bottom, top] = [Math.max(first, offset), Math.max(last, offset)].map(Math.log10);
    const decades = steps(Math.floor(bottom), top, wanted, 1).map((each) => 10 ** each);
    const parts = top - bottom < wanted / 2 ? [1, 2, 5] : [1];
    const found =
      top - bottom > 0.7
        ? [0, ...decades.flatMap((decade) => parts.map((part) => part * decade))]
        : steps(Math.max(0, first), last, wanted, 0);
    return found.map(to).filter((place) => place >= min && place <= max);
  }

  // The library's options for an axis between two places.
  function between(min, max, wanted, longest) {
    const count = Math.max(LEAST_TICKS, wanted);
    const customValues = ticks(min, max, labels?.length <= 2 * count ? 2 * count : count);
    const formatter = (place) => label(place, max - min, longest);
    return { min, max, axisTick: { customValues }, axisLabel: { customValues, formatter } };
  }

  // The same for an axis that runs across so many pixels, with only the labels that have room.
  function across(min, max, pixels) {
    const longest = labels && Math.max(6, Math.min(14, Math.floor(pixels / labels.length / 7.5)));
    const found = between(min, max, Math.ceil(pixels / 100), longest ?? undefined);
    const { customValues: all, formatter } = found.axisLabel;
    const apart = (a, b) =>
      (pixels * (b - a)) / (max - min) > 3.7 * (formatter(a).length + formatter(b).length) + 8;
    const every = (step) => all.filter((_, k) => k % step === 0);
    const fits = (places) => places.every((place, k) => !k || apart(places[k - 1], place));
    const customValues = all.map((_, k) => every(k + 1)).find(fits) ?? [];
    return { ...found, axisLabel: { customValues, formatter } };
  }

  // What a person means by dragging between two places, on an axis that shows a `span`.
  function limit(first, last, span) {
    const [a, b] = [Math.min(first, last), Math.max(first, last)];
    const { name } = column;
    if (labels) return { name, among: labels.filter((_, place) => place >= a && place <= b) };
    if (column.whole) return { name, least: Math.ceil(from(a)), most: Math.floor(from(b)) };
    const rounded = (place) => Number(from(place).toPrecision(digits(place, span)));
    return { name, least: a < to(low) ? null : rounded(a), most: b > to(high) ? null : rounded(b) };
  }

  // The stretches of the axis that a limit leaves.
  function stretches({ least, most, among }) {
    if (!among)
      return [[least === null ? -Infinity : to(least), most === null ? Infinity : to(most)]];
    const places = among.slice(0, 200).map((each) => labels.indexOf(each));
    return places.filter((place) => place >= 0).map((place) => [place - 0.5, place + 0.5]);
  }

  const [min, max] = [to(low) - spare, to(high) + spare];
  return { column, isLog, to, min, max, label, ticks, between, across, limit, stretches };
}
