// A report: the pages of its runs, with the answers of a server built in.

import { el, fill } from "./dom.js";
import { bytes } from "./explorer/points.js";
import { runPage } from "./run.js";

const holder = document.getElementById("documents");
const documents = new Map(Object.entries(JSON.parse(holder.textContent)));
holder.remove();
const { names, place, all } = documents.get("report");
const { runs } = documents.get("runs");
for (const each of runs) each.name = names[each.run];

// It has the quality of each run, and of all that are alike.
function find(path) {
  const wanted = path.match(/^quality\/(.*)/)?.[1].split(",");
  const covers = ([name, found]) =>
    name.startsWith("quality/") && wanted.every((run) => found.curves[run]);
  const found = documents.get(path) ?? (wanted && [...documents].find(covers)?.[1]);
  if (found) return found;
  throw Object.assign(new Error("this report does not have it"), { status: 404 });
}

function overlaid(run) {
  const groups = [...documents].filter(([name]) => name.match(/^quality\/.*,/));
  const [, group] = groups.find(([, { curves }]) => curves[run]) ?? [];
  return Object.keys(group?.curves ?? {}).map(Number);
}

// A result holds either a front or all evaluations, and can give only points of that.
function expressionOf(run, isAll) {
  const name =
    runs.length > 1 ? `result${1 + runs.findIndex((each) => each.run === run)}` : "result";
  return isAll === all.includes(run) ? name : null;
}

const source = {
  about: { place },
  get: async (path) => find(path),
  flight: async (run, id) => find(`runs/${run}/flight/${id}`),
  picture: async (run, id, digest) => {
    const { data, why_not: why } = find(`pictures/${digest}`);
    if (why) throw Object.assign(new Error(why), { status: 404 });
    return new Blob([bytes(data)]);
  },
  // A link would lead a notebook's frame to the notebook.
  linkTo: (run, ...words) => el("button.link", { onclick: () => go(run) }, ...words),
  nameOf: (run) => names[run],
  expressionOf,
  overlaid,
  isAllFirst: (run) => all.includes(run),
};

const pages = new Map(); // each keeps what was chosen on it
const tabs = runs.map(({ run, name }) => el("button", { onclick: () => go(run) }, name));
const page = el(".stack");
fill(document.querySelector("main"), runs.length > 1 && el(".row", tabs), page);

function show(run) {
  if (!pages.has(run))
    pages
      .set(run, runPage(run, source))
      .get(run)
      .update(find(`runs/${run}`));
  tabs.forEach((tab, k) => (tab.ariaPressed = runs[k].run === run));
  fill(page, pages.get(run).nodes);
}

function go(run) {
  const address = pages.get(run)?.address() ?? `#/runs/${run}`;
  if (!location.href.startsWith("about:")) history.pushState(null, "", address);
  show(run);
  tabs[runs.findIndex((each) => each.run === run)].focus();
}

// An address that differs from a page's own has been typed, or is one that Back has led to.
function route() {
  const wanted = Number(location.hash.match(/^#\/runs\/(\d+)/)?.[1]);
  const run = wanted in names ? wanted : runs[0].run;
  if (pages.has(run) && pages.get(run).address() !== location.hash) pages.get(run).reread();
  show(run);
}

addEventListener("hashchange", route);
route();
