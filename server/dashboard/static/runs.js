// The list of runs.

import {
  badge,
  bar,
  count,
  duration,
  el,
  empty,
  percent,
  plural,
  refill,
  table,
  whole,
} from "./dom.js";
import { changesOf, families, indented } from "./family.js";

function name(run) {
  const created = new Date(run.created);
  const facts = [
    created.toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
    run.stage !== "front" && run.stage,
    run.owner,
    run.parent && `revised from run ${run.parent}`,
  ];
  return indented(
    run,
    el("a", { href: `#/runs/${run.run}` }, el("b", `Run ${run.run} · ${run.problem}`)),
    el(".narrow", badge(run.state)),
    !run.depth && run.params && el(".soft.brief", { title: run.params }, run.params),
    el(".soft", facts.filter(Boolean).join(" · ")),
    run.note && el(".soft", run.note),
    changesOf(run),
  );
}

function progress(run) {
  const facts = [run.progress === null ? "no fixed end" : percent(run.progress)];
  if (run.workers) facts.push(plural(run.workers, "worker"));
  if (run.failures) facts.push(`${count(run.failures)} failed`);
  return [bar(run.progress, run.state), el(".soft", facts.join(" · "))];
}

const COLUMNS = [
  ["Run", "", name],
  ["State", ".wide", (run) => badge(run.state)],
  ["Progress", "", progress],
  ["Generations", ".number.wide", (run) => (run.generations ? whole(run.generations) : "–")],
  ["Evaluations", ".number.wide", (run) => count(run.evaluations)],
  ["Front", ".number.wide", (run) => whole(run.front_size)],
  ["Time", ".number.wide", (run) => duration(run.seconds)],
];

export function runsPage() {
  const list = el("");
  const update = ({ runs, most }) =>
    refill(list, runs, () =>
      runs.length
        ? el(
            ".card",
            table(COLUMNS, families(runs).flat()),
            runs.length === most && el("p.soft", `These are the newest ${most}.`),
          )
        : empty(
            "No runs yet",
            "Send one with ",
            el("code", "skerry submit zdt1"),
            " and it appears here.",
          ),
    );
  return { title: "Runs", path: "runs", nodes: [el("h1", "Runs"), list], update };
}
