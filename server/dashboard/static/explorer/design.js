// A design is a number for each variable, as a row holds it. `space` is what shared/layout/space.py
// says of the variables, and `features` are made just as there.

import { number } from "../dom.js";
import { holds } from "./conditions.js";

const [NOTCHES, OTHER_MACHINE] = [1000, 1e-9];

export const shownAs = ({ labels, whole }, value) =>
  labels?.[value] ?? number(value, whole ? 16 : 7);

// Return the nearest value that a variable can have.
export function nearest({ lower, upper, step, whole, values, labels }, value) {
  const within = Math.min(upper, Math.max(lower, value));
  if (values) return values.reduce((a, b) => (Math.abs(b - value) < Math.abs(a - value) ? b : a));
  if (step) return Number((lower + step * Math.round((within - lower) / step)).toPrecision(15));
  return whole || labels ? Math.round(within) : within;
}

// A slider's `count` notches, with `at(notch)` for the value and `of(value)` for the notch.
export function notches(variable) {
  const { lower, upper, step, whole, values, labels, log } = variable;
  if (values)
    return { count: values.length - 1, at: (k) => values[k], of: (value) => values.indexOf(value) };
  const [to, from] = log ? [Math.log, Math.exp] : [Number, Number];
  const gap = log ? 0 : (step ?? Number(Boolean(whole || labels)));
  const count = labels ? upper : Math.min(NOTCHES, Math.round((upper - lower) / gap));
  const span = to(upper) - to(lower);
  const digits =
    4 + (log ? Math.max(0, -Math.log10(span)) : Math.log10(Math.max(-lower, upper) / span));
  const rounded = (value) =>
    gap ? value : +value.toPrecision(Math.min(16, Math.max(1, Math.ceil(digits))));
  const inner = (k) => nearest(variable, rounded(from(to(lower) + (span * k) / count)));
  return {
    count,
    at: (k) => (k <= 0 ? lower : k >= count ? upper : inner(k)),
    of: (value) => Math.round((count * (to(value) - to(lower))) / span),
  };
}

// Return the number that a person has typed for a variable, or throw an error that says why not.
export function read(variable, text) {
  const { name, lower, upper, labels } = variable;
  const refuse = (why) => {
    throw new RangeError(`${name}: ${text ? `${text} ${why}` : "the value is missing"}`);
  };
  const place = labels?.findIndex((each) => each === text);
  const loose = labels?.findIndex((each) => each.toLowerCase() === text.toLowerCase());
  if (labels && loose < 0) refuse(`is not one of ${labels.slice(0, 8).join(", ")}`);
  if (!labels && /^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) refuse("may have a thousands separator");
  if (!labels && !/^[-+−]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text))
    refuse("is not a number");
  const value = labels ? (place < 0 ? loose : place) : +text.replace(",", ".").replace("−", "-");
  if (value < lower || value > upper)
    refuse(`is outside the bounds ${number(lower, 12)} to ${number(upper, 12)}`);
  const own = nearest(variable, value);
  if (Math.abs(own - value) > 1e-9 * Math.abs(own))
    refuse(`is not one of its values; the nearest is ${own}`);
  return own;
}

// A row has its cells in the order of the variables, as a spreadsheet or a CSV file gives them.
// One that does not apply may be empty, and those that are fixed may be left off its end.
export function readRow(space, text) {
  const separator = ["\t", ";", ","].find((each) => text.includes(each)) ?? /\s+/;
  const cells = text
    .replace(/^ +| +$/g, "")
    .split(separator)
    .map((each) => each.trim());
  const { variables, middle } = space;
  const needed = 1 + variables.findLastIndex(({ lower, upper }) => upper > lower);
  if (cells.length < needed || cells.length > variables.length)
    throw new RangeError(`The row has ${cells.length} values, and needs ${needed}`);
  const x = variables.map((each, j) =>
    cells[j] ? read(each, cells[j]) : nearest(each, middle[j]),
  );
  const absent = absentIn(space, x);
  cells.forEach((cell, j) => cell || absent[j] || read(variables[j], cell));
  return x;
}

// A point of another run may lack a variable, or lie outside its bounds.
export const designOf = ({ variables, middle }, point) =>
  variables.map((each, j) => {
    const given = point?.values.get(each.name);
    const value = each.labels ? each.labels.indexOf(given) : given;
    const isKnown = typeof value === "number" && !(each.labels && value < 0);
    return nearest(each, isKnown ? value : middle[j]);
  });

export const isPointOf = ({ variables }, x, point) =>
  variables.every(({ name, labels }, j) => {
    const given = point.values.get(name);
    const isNear = Math.abs(given - x[j]) <= 1e-9 * Math.abs(x[j]);
    return given === null || (labels ? given === labels[x[j]] : isNear);
  });

export function absentIn({ switches }, x) {
  const absent = x.map(() => false);
  for (const [condition, columns] of switches)
    if (!holds(condition, x, absent, false)) for (const j of columns) absent[j] = true;
  return absent;
}

// Return the `features` of a design, and the first condition of `require` that it breaks, if any.
export function judged(space, given) {
  const absent = absentIn(space, given);
  const x = given.map((value, j) => (absent[j] ? space.middle[j] : value));
  const unit = space.variables.map(({ lower, step, values, log, origin, extent }, j) => {
    const counted = step ? Math.round((x[j] - lower) / step) : values?.indexOf(x[j]);
    return ((counted ?? (log ? Math.log(x[j]) : x[j])) - origin) / extent;
  });
  for (const group of space.permutations) {
    const order = [...group.keys()].sort((a, b) => x[group[a]] - x[group[b]]);
    group.forEach((j, k) => (unit[j] = k < group.length - 1 ? order[k] / group.length : 0));
  }
  const features = unit.filter((_, j) => space.variables[j].is_feature);
  space.variables.forEach(({ corners }, j) => corners && features.push(...corners[x[j]]));
  const isBroken = ([, condition]) => !holds(condition, x, absent, true, OTHER_MACHINE);
  return { features, broken: Object.entries(space.require).find(isBroken)?.[0] };
}
