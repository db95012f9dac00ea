// Limits and weights as controls, which the keyboard can work too.

import { el, fill, number, plural, refill, whole } from "../dom.js";
import { listColumns } from "./axes.js";
import { replaced } from "./choosing.js";

const MOST_LABELS = 100;

// An input that a person is typing in is left alone.
function setValue(input, value) {
  if (input !== document.activeElement) input.value = value ?? "";
}

export function controls(change) {
  let view = null;
  const [count, list, sliders] = [
    el("span.soft", { role: "status" }),
    el(".limits"),
    el(".weights"),
  ];
  const setLimits = (limits) => change({ limits, point: undefined });
  const clear = el("button.small.end", { onclick: () => setLimits(undefined) }, "Clear");
  const add = el("select", { ariaLabel: "Add a limit" });
  const weighing = el("", el("h3", "Weights"), sliders);

  // With the keyboard, a menu changes at each step through it. So a button does the adding.
  function addLimit() {
    const { name, labels } = view.points.column(add.value);
    const limit = labels ? { name, among: labels } : { name, least: null, most: null };
    if (!listed().some((each) => each.name === name)) setLimits([...listed(), limit]);
    requestAnimationFrame(() => list.lastChild?.querySelector("input")?.focus());
  }

  // Those that have no bound yet are listed too.
  function listed() {
    const fits = ({ name, among }) => Boolean(view.points.column(name)?.labels) === Boolean(among);
    return (view.state.limits ?? []).filter((each) => view.points.column(each.name) && fits(each));
  }

  function edit(name, part) {
    const limit = listed().find((each) => each.name === name);
    setLimits(replaced(listed(), { ...limit, ...part }));
  }

  function bounds({ name }) {
    const input = (side, words) => {
      const field = el("input", {
        type: "number",
        step: "any",
        name: side,
        ariaLabel: `${words} ${name}`,
      });
      field.oninput = () =>
        edit(name, { [side]: Number.isFinite(field.valueAsNumber) ? field.valueAsNumber : null });
      return field;
    };
    return el(".bounds", input("least", "Least"), el("span.soft", "to"), input("most", "Most"));
  }

  function boxes({ name, labels }) {
    function toggle(label, isOn) {
      const others = listed()
        .find((each) => each.name === name)
        .among.filter((each) => each !== label);
      edit(name, { among: isOn ? [...others, label] : others });
    }
    const box = (value) =>
      el(
        "label",
        el("input", {
          type: "checkbox",
          value,
          onchange: ({ target }) => toggle(value, target.checked),
        }),
        el("bdi", value),
      );
    return el(".row.labels", labels.slice(0, MOST_LABELS).map(box));
  }

  function limitRow({ name }) {
    const column = view.points.column(name);
    const remove = el("button.small.end", { ariaLabel: `Remove the limit on ${name}` }, "×");
    remove.onclick = () => (setLimits(listed().filter((each) => each.name !== name)), add.focus());
    return el("", el(".row", el("bdi", name), remove), (column.labels ? boxes : bounds)(column));
  }

  function slider({ name, maximised }, k) {
    const input = el("input", { type: "range", min: 0, max: 100, ariaLabel: `Weight of ${name}` });
    input.oninput = () =>
      change({ weights: view.weights.with(k, input.valueAsNumber), point: undefined });
    return el(
      "label",
      el("bdi", { title: name }, `${maximised ? "↑" : "↓"} ${name}`),
      input,
      el("span.soft.number"),
    );
  }

  function update(found) {
    view = found;
    const { points, selection, weights } = view;
    const [limits, objectives] = [listed(), points.having("objective")];
    const all = plural(points.size, "point");
    const words = points.size ? `${whole(selection.rows.length)} of ${all}` : "no points";
    if (count.textContent !== words) fill(count, words);
    clear.hidden = !limits.length;
    listColumns(add, points);
    const shape = limits.map(({ name }) => [
      name,
      points.column(name).labels?.slice(0, MOST_LABELS),
    ]);
    const isNew = refill(list, shape, () => limits.map(limitRow));
    limits.forEach((limit, k) => {
      const { low, high } = points.column(limit.name);
      for (const input of list.children[k].querySelectorAll("input")) {
        if (limit.among) input.checked = limit.among.includes(input.value);
        else if (isNew) input.value = limit[input.name] ?? "";
        else if (input.valueAsNumber !== limit[input.name]) setValue(input, limit[input.name]);
        input.placeholder = number(input.name === "least" ? low : high, 4);
      }
    });
    weighing.hidden = view.isAll || objectives.length < 2;
    refill(
      sliders,
      objectives.map(({ name }) => name),
      () => objectives.map(slider),
    );
    [...sliders.children].forEach((row, k) => {
      row.children[1].value = weights[k];
      row.lastChild.textContent = weights[k];
    });
  }

  const node = el(
    ".card.controls",
    el(".row", el("h2", "Limits"), count, clear),
    list,
    el(".field", add, el("button", { onclick: addLimit }, "Add a limit")),
    weighing,
  );
  return { node, update };
}
