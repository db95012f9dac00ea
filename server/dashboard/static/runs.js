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

const name = (run) => [
  el("a", { href: `#/runs/${run.run}` }, el("b", `Run ${run.run} · ${run.problem}`)),
  el(
    ".soft",
    [
      run.stage ??
        new Date(run.created).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
      run.owner,
      run.parent && `revised from run ${run.parent}`,
    ]
      .filter(Boolean)
      .join(" · "),
  ),
  run.note && el(".soft", run.note),
];

function progress(run) {
  const facts = [run.progress === null ? "no fixed end" : percent(run.progress)];
  if (run.workers) facts.push(plural(run.workers, "worker"));
  if (run.failures) facts.push(`${count(run.failures)} failed`);
  return [bar(run.progress, run.state), el(".soft", facts.join(" · "))];
}

const COLUMNS = [
  ["Run", "", name],
  ["State", "", (run) => badge(run.state)],
  ["Progress", "", progress],
  ["Generations", ".number.wide", (run) => whole(run.generations)],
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
            table(COLUMNS, runs),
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
