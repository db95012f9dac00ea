// Laying other runs over this one, and their figures and settings side by side.

import { DISTINCT, key } from "../colours.js";
import { count, duration, el, number, partRow, refill, whole } from "../dom.js";
import { MOST_RUNS } from "./state.js";

export function overlayMenu(change) {
  const list = el(".menu");
  const node = el("details.end.overlay", el("summary", "Compare with…"), list);
  const boxes = () => [...list.querySelectorAll("input")];
  let chosen = []; // in the order of choosing, so that each keeps its colour
  list.onchange = ({ target: { value, checked } }) => {
    const others = chosen.filter((run) => run !== Number(value));
    change({ with: checked ? [...others, Number(value)] : others, zoom: undefined });
  };
  node.onkeydown = (event) => {
    if (event.key !== "Escape") return;
    node.open = false;
    node.firstChild.focus();
  };
  node.addEventListener(
    "focusout",
    ({ relatedTarget: next }) => next && !node.contains(next) && (node.open = false),
  );

  function update({ listed, runs, state }) {
    const [{ run: own, status }] = runs;
    const others = listed.filter(
      (e) => e.run !== own && `${e.objectives}` === `${status.objectives}`,
    );
    node.hidden = !others.length;
    const words = ({ run, name, problem, evaluations }) =>
      `${name ?? `Run ${run}`} · ${problem} · ${count(evaluations)} evaluations`;
    const box = (each) =>
      el("label", el("input", { type: "checkbox", value: each.run }), el("bdi", words(each)));
    refill(
      list,
      others.map(({ run }) => run),
      () => others.map(box),
    );
    chosen = state.with ?? runs.slice(1).map(({ run }) => run);
    for (const each of boxes()) {
      each.checked = chosen.includes(Number(each.value));
      each.disabled = !each.checked && chosen.length === MOST_RUNS - 1;
    }
  }

  return { node, update };
}

const FIGURES = {
  Problem: (status) => status.problem,
  State: (status) => status.state,
  Evaluations: (status) => whole(status.evaluations),
  "Failed evaluations": (status) => whole(status.failures),
  Time: (status) => duration(status.seconds),
  "Points in the front": (status) => whole(status.front_size),
};

// Return the parts of the runs' questions, each with the rows in which they differ.
function differences(questions) {
  return Object.keys(questions[0]).map((part) => {
    const texts = questions.map((each) => new Map(Object.entries(each[part])));
    const names = new Set(texts.flatMap((each) => [...each.keys()]));
    const rows = [...names].map((name) => [name, texts.map((each) => each.get(name) ?? "–")]);
    return [part, rows.filter(([, values]) => new Set(values).size > 1)];
  });
}

export function comparison() {
  const body = el(".sideways");
  const note = el("span.soft", "and all in which they differ");
  const node = el(".card.comparison", el(".row", el("h2", "Runs side by side"), note), body);

  function update({ runs, quality }) {
    node.hidden = runs.length < 2;
    const rows = Object.entries(FIGURES).map(([name, of]) => [
      name,
      runs.map(({ status }) => of(status)),
    ]);
    if (quality)
      rows.push([
        quality.measure,
        runs.map(({ run }) => number(quality.curves[run]?.values.at(-1))),
      ]);
    const parts = node.hidden ? [] : differences(runs.map(({ front }) => front.question));
    const line = ([name, values]) =>
      el(
        "tr",
        el("th", { scope: "row" }, name),
        values.map((value) => el("td", el("bdi", value))),
      );
    const header = el(
      "tr",
      el("td"),
      runs.map(({ name }, k) => el("th", key(DISTINCT[k], name))),
    );
    const part = ([title, own]) =>
      own.length > 0 && el("tbody", partRow(title, runs.length), own.map(line));
    refill(body, [runs.map(({ run }) => run), rows, parts], () =>
      el("table.tight.values", el("thead", header), el("tbody", rows.map(line)), parts.map(part)),
    );
  }

  return { node, update };
}
