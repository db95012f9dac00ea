// A report: the pages of its runs, with the answers of a server built in.

import { disposeCharts } from "./charts.js";
import { el, fill } from "./dom.js";
import { runPage } from "./run.js";

const holder = document.getElementById("documents");
const documents = new Map(Object.entries(JSON.parse(holder.textContent)));
holder.remove();
const { names, is_python: isPython, all } = documents.get("report");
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
  isPython,
  get: async (path) => find(path),
  flight: async (run, id) => find(`runs/${run}/flight/${id}`),
  nameOf: (run) => names[run],
  expressionOf,
  overlaid,
  isAllFirst: (run) => all.includes(run),
};

function show(run) {
  disposeCharts();
  const page = runPage(run, source);
  // A link would lead a notebook's frame to the notebook.
  const tab = ({ run: other, name }) =>
    el("button", { ariaPressed: other === run, onclick: () => go(other) }, name);
  fill(document.querySelector("main"), runs.length > 1 && el(".row", runs.map(tab)), page.nodes);
  page.update(find(`runs/${run}`));
}

function go(run) {
  if (!location.href.startsWith("about:")) history.pushState(null, "", `#/runs/${run}`);
  show(run);
}

function route() {
  const wanted = Number(location.hash.match(/^#\/runs\/(\d+)/)?.[1]);
  show(wanted in names ? wanted : runs[0].run);
}

addEventListener("hashchange", route);
route();
