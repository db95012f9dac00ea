// What if: a design that begins as the picked point, and what the run's model expects of it.

import { el, fill, memo, number, percent, plural, refill, watcher, whole } from "../dom.js";
import { actor, mayAct } from "../steering.js";
import { curve } from "./curves.js";
import { designOf, isPointOf, judged, nearest, notches } from "./design.js";
import { predictorOf } from "./prediction.js";
import { movable, sliders } from "./sliders.js";

const STEPS = 40; // of a curve
const REST_MS = 250; // out of sight, it waits until a person's changes have ended
const CHANCE = Symbol("chance");

// So many digits of a value say something, given its deviation.
function withDoubt({ middle, sd }) {
  const digits = Math.min(8, Math.max(1, 2 + Math.floor(Math.log10(Math.abs(middle) / sd)) || 1));
  return [el("b", number(middle, sd ? digits : 8)), el("span.soft", ` ± ${number(sd, 2)}`)];
}

const chanceInWords = (chance) =>
  chance > 0.99 ? "over 99%" : chance < 0.01 ? "under 1%" : percent(chance);

function card(name) {
  const [title, value, record] = [el("h3"), el(".predicted"), el(".soft")];
  const plot = curve(name === CHANCE ? "chance" : name);
  return { node: el("", title, value, plot.node, record), title, value, record, plot };
}

export function whatIfPanel(source, change) {
  let [view, design, isSeen, timer] = [null, [], true, null];
  const [note, grid, caption, warning] = [
    el("span.soft"),
    el(".curves"),
    el("p.soft"),
    el(".soft.refused", { role: "status" }),
  ];
  const nameOf = (j) => view.model.space.variables[j].name;
  const controls = sliders(
    (x, j) => change({ design: x, ...(j !== undefined && { along: nameOf(j) }) }),
    (j) => change({ along: nameOf(j) }),
  );
  const back = el(
    "button.small.end",
    { onclick: () => change({ design: undefined }) },
    "Start again",
  );
  const { node: said, act } = actor(source);
  const evaluate = el("button", "Evaluate this design");
  evaluate.onclick = () =>
    controls.hasTrouble()
      ? fill(said, "Mend what was typed first.")
      : act(`runs/${view.runs[0].run}/evaluate`, { x: design });
  const side = el("", controls.nodes, warning, el(".row.evaluate", evaluate, said));
  const header = el(".row", el("h2", "What if"), note, back);
  const node = el(
    ".card.what-if",
    { hidden: true },
    header,
    el(".trying", side, el("", grid, caption)),
  );
  new IntersectionObserver((news) => (isSeen = news.at(-1).isIntersecting)).observe(node);
  const [cards, predictors, sweeps] = [new Map(), memo(), memo()];
  const [hasChanged, hasMoved] = [watcher(), watcher()];

  // A design that breaks `require` is never solved, so it has no values, and no chance.
  function answer(x) {
    const { space, predictor } = view.model;
    const { features, broken } = judged(space, x);
    if (broken) return new Map([[CHANCE, { middle: 0, low: 0, high: 0 }]]);
    const { values, chance } = predictors([predictor], () => predictorOf(predictor))(features);
    const middle = 100 * chance;
    return chance === undefined
      ? values
      : values.set(CHANCE, { middle, low: middle, high: middle });
  }

  // Each value's steps along one variable. They stay the same while only that one moves.
  function sweep(along, names) {
    const { count, at } = notches(view.model.space.variables[along]);
    const steps = Math.min(count, STEPS);
    const places = Array.from({ length: steps + 1 }, (_, k) => at(Math.round((k * count) / steps)));
    const answers = places.map((x) => answer(design.with(along, x)));
    const of = (name) => places.map((x, k) => ({ x, ...answers[k].get(name) }));
    return new Map(names.map((name) => [name, of(name)]));
  }

  function showValue({ title, value, record }, { name, record: tested, process }, found, isBroken) {
    const { allowed } = view.runs[0].front.columns.get(name) ?? {};
    fill(title, el("bdi", name), allowed && el("span.soft.limit", ` ${allowed}`));
    const silence = !process ? "not predicted" : isBroken ? "–" : "too far from all points";
    fill(value, found ? withDoubt(found) : el("span.soft", silence));
    value.title = found ? `${found.middle} ± ${found.sd}` : "";
    const facts = `R² ${tested.r2.toFixed(tested.r2 > 0.99 ? 3 : 2)}, typical error ${number(tested.error, 2)}`;
    fill(record, process ? facts : `${facts}: too poor to go by`);
  }

  function showChance({ title, value, record }, found) {
    fill(title, "Chance that all limits hold");
    fill(value, found ? el("b", chanceInWords(found.middle / 100)) : el("span.soft", "not known"));
    value.title = found ? `${found.middle / 100}` : "";
    fill(record, found && view.model.predictor.failures && "In a failed solve, none does.");
  }

  function showAnswers(along, broken) {
    const { space, predictor } = view.model;
    const hasRisk =
      predictor.limited.length || predictor.failures || Object.keys(space.require).length;
    const values = [...(hasRisk ? [{ name: CHANCE }] : []), ...predictor.values];
    const [names, own] = [values.map(({ name }) => name), answer(design)];
    const others = along === undefined ? null : `${design.with(along, NaN)}`;
    const steps = others && sweeps([predictor, others], () => sweep(along, names));
    for (const name of names) if (!cards.has(name)) cards.set(name, card(name));
    refill(grid, names.map(String), () => names.map((name) => cards.get(name).node));
    for (const each of values) {
      const [shown, found, isChance] = [
        cards.get(each.name),
        own.get(each.name),
        each.name === CHANCE,
      ];
      if (isChance) showChance(shown, found);
      else showValue(shown, each, found, broken);
      shown.plot.node.hidden = !steps?.get(each.name).some(({ middle }) => middle !== undefined);
      if (shown.plot.node.hidden) continue;
      const given = { variable: space.variables[along], steps: steps.get(each.name), isChance };
      const limits = each.allowed?.filter((limit) => limit !== null) ?? [];
      shown.plot.show({ ...given, limits }, { x: design[along], ...found });
    }
    const more = predictor.left_out
      ? ` This page leaves out ${plural(predictor.left_out, "more value")}.`
      : "";
    fill(
      caption,
      steps && [
        "The curves run along ",
        el("b", el("bdi", nameOf(along))),
        ", and their bands should hold 95 in 100. ",
      ],
      `± is one standard deviation. The model has learnt from ${whole(predictor.points)} evaluations; R² and the error are of those that it was not shown.${more}`,
    );
  }

  function show() {
    const { model, state, current } = view;
    const { space } = model;
    const isMoved = state.design?.length === space.variables.length;
    design = isMoved
      ? state.design.map((x, j) => nearest(space.variables[j], x))
      : designOf(space, current);
    const free = movable(space);
    const along = free.find((j) => nameOf(j) === state.along) ?? free[0];
    const { broken } = judged(space, design);
    controls.update(space, design, along);
    const start = () =>
      isPointOf(space, design, current)
        ? `from point ${current.name}`
        : `not point ${current.name} itself, but the nearest design that this model is of`;
    const whose = view.runs.length > 1 && `by the model of ${view.runs[0].name}`;
    fill(
      note,
      [isMoved ? "a design of your own" : current && start(), whose].filter(Boolean).join(", "),
    );
    fill(warning, broken && `This design does not meet ${broken}.`);
    [back.hidden, evaluate.disabled] = [!isMoved, Boolean(broken)];
    if (hasMoved(`${design}`)) fill(said);
    if (!hasChanged(model, `${design}`, along)) return;
    if (model.predictor) return showAnswers(along, broken);
    refill(grid, null, () => []);
    fill(caption, `Nothing is predicted: ${model.why_not}.`);
  }

  function update(found) {
    view = found;
    const wasHidden = node.hidden;
    node.hidden = !view.model?.space;
    evaluate.hidden = !mayAct(source) || view.runs[0].status.state === "cancelled";
    clearTimeout(timer);
    if (node.hidden) return;
    if (isSeen || wasHidden || node.contains(document.activeElement)) show();
    else timer = setTimeout(show, REST_MS);
  }

  return { node, update };
}
