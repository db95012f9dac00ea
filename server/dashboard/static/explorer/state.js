// All that a person has chosen, kept behind the ? of the page's URL. What is not valid is dropped.

const isText = (value) => typeof value === "string";
const isNumber = Number.isFinite;
const isKey = (value) => isText(value) && /^\d+:\d+$/.test(value);
const listOf = (test, most, least = 0) => {
  return (value) =>
    Array.isArray(value) && value.length >= least && value.length <= most && value.every(test);
};
const isBound = (value) => value === null || isNumber(value);
const isLimit = (limit) =>
  isText(limit?.name) &&
  (limit.among ? listOf(isText, Infinity)(limit.among) : [limit.least, limit.most].every(isBound));
const isWindow = (value) =>
  listOf(isNumber, 4, 4)(value) && value[0] < value[1] && value[2] < value[3];

export const [MOST_RUNS, MOST_PINS, MOST_AXES] = [8, 8, 64];

const TEXTS = {
  show: (value) => ["front", "all"].includes(value),
  x: isText,
  y: isText,
  z: isText,
  color: isText,
  sort: isText,
  point: isKey,
  along: isText,
  tool: (value) => ["select", "zoom", "move"].includes(value),
  language: (value) => ["sh", "PowerShell", "Python"].includes(value),
  against: (value) => ["evaluations", "seconds"].includes(value),
};
const OTHERS = {
  with: listOf((run) => Number.isInteger(run) && run > 0 && run < 1e9, MOST_RUNS - 1),
  flipped: listOf(isText, Infinity), // the columns whose scale, linear or not, is not their own
  zoom: isWindow,
  turn: listOf(isNumber, 2, 2),
  axes: listOf(isText, MOST_AXES),
  falling: (value) => value === true,
  limits: listOf(isLimit, Infinity),
  weights: listOf((weight) => isNumber(weight) && weight >= 0, MOST_AXES),
  pins: listOf(isKey, MOST_PINS),
  page: (value) => Number.isInteger(value) && value >= 0, // of the table, if it was turned to
  design: listOf(isNumber, Infinity), // that the sliders have been moved to
};

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function readState() {
  const given = new URLSearchParams(location.hash.replace(/^[^?]*/, ""));
  const state = {};
  for (const [name, isValid] of Object.entries({ ...TEXTS, ...OTHERS })) {
    const value = name in TEXTS ? given.get(name) : parsed(given.get(name));
    if (isValid(value)) state[name] = value;
  }
  return state;
}

export function addressOf(run, state) {
  const pairs = Object.entries(state).filter(([, value]) => value !== undefined);
  const query = new URLSearchParams(
    pairs.map(([name, value]) => [name, name in TEXTS ? value : JSON.stringify(value)]),
  );
  return `#/runs/${run}${pairs.length ? `?${query}` : ""}`;
}

let timer = null;

// Browsers refuse many changes in a short time, and a notebook's frame has no URL at all.
// The Back button undoes a jump.
export function writeState(run, state, isJump) {
  const [before, url] = [location.hash, addressOf(run, state)];
  clearTimeout(timer);
  if (location.href.startsWith("about:")) return;
  if (isJump) return history.pushState(null, "", url);
  timer = setTimeout(() => location.hash === before && history.replaceState(null, "", url), 200);
}
