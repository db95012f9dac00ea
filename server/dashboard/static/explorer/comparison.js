// Laying other runs over this one, and their figures and settings side by side.

import { DISTINCT, key } from "../colours.js";
import { count, duration, el, number, refill, whole } from "../dom.js";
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

  function update({ others, runs, state }) {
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

const settingsOf = ({ params, settings }) => new Map(Object.entries({ ...params, ...settings }));
const text = (value) =>
  value && typeof value === "object" ? JSON.stringify(value) : number(value, 10);

export function comparison() {
  const body = el(".sideways");
  const note = el("span.soft", "and the settings in which they differ");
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
    const settings = runs.map(({ status }) => settingsOf(status));
    for (const name of new Set(settings.flatMap((each) => [...each.keys()]))) {
      const values = settings.map((each) => text(each.get(name)));
      if (new Set(values).size > 1) rows.push([name.replaceAll("_", "-"), values]);
    }
    const line = ([name, values]) =>
      el(
        "tr",
        el("th", { scope: "row" }, name),
        values.map((value) => el("td.text", { title: value }, value)),
      );
    const header = el(
      "tr",
      el("td"),
      runs.map(({ name }, k) => el("th", key(DISTINCT[k], name))),
    );
    refill(body, [runs.map(({ run }) => run), rows], () =>
      el("table.tight.values", el("thead", header), el("tbody", rows.map(line))),
    );
  }

  return { node, update };
}
