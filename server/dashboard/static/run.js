// One run: its figures, explorer, archipelago and troubles.

import {
  badge,
  bar,
  count,
  duration,
  el,
  fill,
  isActive,
  number,
  percent,
  plural,
  refill,
  tile,
  whole,
} from "./dom.js";
import { explorer } from "./explorer/explorer.js";
import { kindsPanel } from "./kinds.js";
import { command } from "./shell.js";
import { steering } from "./steering.js";
import { topologyPanel } from "./topology.js";
import { underWayPanel } from "./underway.js";

const RULES = ["generations", "evaluations", "seconds", "core_hours", "target", "stall"];

function describeRule(name, value) {
  if (name === "target") return `the target ${number(value)}`;
  if (name === "core_hours") return `${number(value)} core hours`;
  return name === "stall"
    ? `${whole(value)} generations without improvement`
    : `${count(value)} ${name}`;
}

function describeState({ state, reason, settings, workers, run, waiting, evaluations }, place) {
  const goOn = (verb) => `Go on with: ${command(`${verb} ${run}`, place ?? {})}`;
  const rules = RULES.filter((name) => (settings[name] ?? null) !== null).map((name) =>
    describeRule(name, settings[name]),
  );
  if (reason === "exhausted") return "There is no other point to try";
  if (reason === "ask and tell") return run ? goOn("ask") : "Ask and tell";
  // Designs that a person has queued are evaluated beyond the budget.
  if (reason === "evaluations" && settings.work === "points")
    return `Reached ${describeRule(reason, Math.max(evaluations, settings.evaluations))}`;
  if (state === "finished") return `Reached ${describeRule(reason, settings[reason])}`;
  if (waiting && isActive(state)) return `Waiting: it ${waiting}`;
  if (reason === "draining" && state !== "interrupted")
    return "Draining: it pauses when its solves have ended";
  if (state === "running") return `On ${plural(workers, "worker")}, until ${rules.join(" or ")}`;
  if (state === "queued") return "Waiting for a worker";
  if (state === "interrupted") return `No server is running it. ${goOn("resume")}`;
  return state === "paused" && run ? goOn("resume") : "";
}

const isPoints = (status) => status.settings.work === "points";

function islandTiles(status) {
  const { migrants_offered: offered, migrants_accepted: accepted, lag, islands } = status;
  const size = `${plural(islands, "island")} of ${whole(status.settings.population)}`;
  const generations = tile("Generations", count(status.generations), size);
  if (islands === 1) return [generations];
  return [
    generations,
    tile(
      "Migrants accepted",
      offered ? percent(accepted / offered) : "–",
      offered ? `${count(accepted)} of ${count(offered)} offered` : "none offered",
    ),
    tile(
      "Migration lag",
      lag === null ? "–" : number(lag, 3),
      lag === null ? "no remote lists" : "epochs behind",
    ),
  ];
}

function pointTiles(status) {
  const { busy_cores: cores, workers, seconds_per_evaluation: each, seconds_left: left } = status;
  const takes = tile("An evaluation takes", each === null ? "–" : duration(each), "on average");
  if (!isActive(status.state)) return each === null ? [] : [takes];
  return [
    tile(
      "Busy cores",
      whole(cores ?? 0),
      cores ? `on ${plural(workers, "worker")}` : "none at work",
    ),
    takes,
    tile("Time left", left === null ? "–" : duration(left), "with these cores"),
  ];
}

const speed = (rate) => (rate && rate < 0.1 ? `${count(3600 * rate)}/h` : `${count(rate)}/s`);

function tiles(status) {
  const { evaluations, seconds, failures, unverified } = status;
  const notes = [
    !status.feasible && "none feasible",
    unverified && `${whole(unverified)} unverified`,
  ];
  return [
    tile(
      "Evaluations",
      count(evaluations),
      seconds > 0 && `${speed(evaluations / seconds)} over ${duration(seconds)}`,
    ),
    tile(
      "Front",
      whole(status.front_size),
      [status.front_size === 1 ? "point" : "points", ...notes.filter(Boolean)].join(", "),
    ),
    ...(isPoints(status) ? pointTiles(status) : islandTiles(status)),
    tile(
      "Failed evaluations",
      count(failures),
      failures ? `${percent(failures / evaluations)} of all` : "none",
    ),
  ];
}

function troubles({ state, reason, first_failure: failure, declined }) {
  const card = (title, ...rest) => el(".card.trouble", el("h2", title), ...rest);
  const refusals = isActive(state) ? Object.entries(declined) : [];
  return [
    state === "failed" &&
      card("This run has failed", el("p", reason), failure && el("pre", failure)),
    state !== "failed" &&
      failure &&
      el("details.card.trouble", el("summary", "The first failed evaluation"), el("pre", failure)),
    refusals.length > 0 &&
      card(
        "Some workers do not work on this run",
        refusals.map(([name, why]) => el("pre", `${name}: ${why}`)),
      ),
  ];
}

const facts = (record) =>
  Object.entries(record)
    .filter(([, value]) => value !== null && value !== undefined)
    .map(([name, value]) =>
      el(
        "",
        el("span.soft", name.replaceAll("_", "-")),
        el("span", typeof value === "object" ? JSON.stringify(value) : number(value, 10)),
      ),
    );

const about = (status) => [
  status.owner,
  status.parent && `revised from run ${status.parent}`,
  status.inherited && `began with ${status.inherited}`,
  status.note,
];

export function runPage(run, source) {
  const [heading, progress, figures, trouble, settings] = [
    ".row",
    "",
    ".tiles",
    ".stack",
    ".facts",
  ].map((tag) => el(tag));
  const [topology, kinds, underWay] = [topologyPanel(), kindsPanel(), underWayPanel()];
  const points = explorer(run, source, topology.node);
  const [name, actions] = [source.nameOf(run), steering(run, source)];

  function update(found, isLast) {
    const { status, history, islands, edges } = found;
    const words = describeState(status, source.about.place);
    refill(heading, [status.state, words], () => [
      el("h1", `${name} · ${status.problem}`),
      badge(status.state),
      el("span.soft", [status.stage, words, ...about(status)].filter(Boolean).join(" · ")),
    ]);
    fill(progress, status.progress !== null && bar(status.progress, status.state));
    refill(figures, status, () => tiles(status));
    refill(trouble, [status.state, status.first_failure, status.declined], () => troubles(status));
    trouble.hidden = !trouble.firstChild;
    // Work in which everything failed is not counted, so there would be only zeros.
    const hasNothing = status.state === "failed" && !status.evaluations;
    points.node.hidden = hasNothing;
    // A tour's result only gathers points, so its own figures say nothing of the search.
    figures.hidden = hasNothing || status.only_gathers;
    refill(settings, status.settings, () => [
      ...facts({ created: status.created, work_reason: status.work_reason, model: status.model }),
      ...facts(status.params),
      ...facts(status.only_gathers ? {} : status.settings),
    ]);
    kinds.update(status, history);
    underWay.update(status);
    actions.update(status);
    topology.node.hidden = islands.length < 2 || status.only_gathers;
    if (islands.length) topology.update(status, islands, edges);
    return points.update(found, isLast);
  }

  const nodes = [
    heading,
    progress,
    actions.node,
    trouble,
    figures,
    underWay.node,
    points.node,
    kinds.node,
    el("details.card", el("summary", "Settings"), settings),
  ];
  const { address, reread } = points;
  return { title: name, path: `runs/${run}`, nodes, update, address, reread };
}
