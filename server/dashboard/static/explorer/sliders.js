// A control for each variable of a design, and a field for a whole row.

import { el, fill, refill } from "../dom.js";
import { absentIn, notches, read, readRow, shownAs } from "./design.js";

// An order is no matter for a slider, so a permutation changes only with a typed row.
export const movable = ({ variables, permutations }) =>
  [...variables.keys()].filter(
    (j) => variables[j].upper > variables[j].lower && !permutations.flat().includes(j),
  );

// `move(design, j)` is called with the place of the variable that was changed, if it was only one.
export function sliders(move, follow) {
  let [space, design] = [null, []];
  const [list, trouble] = [el(".sliders"), el(".soft.refused", { role: "status" })];

  // What was typed and refused must not stay beside a design that it is not.
  function tidy() {
    fill(trouble);
    row.value = "";
    for (const field of list.querySelectorAll(".exact")) field.shown = null;
  }

  function tried(make, j) {
    try {
      move(make(), j);
      tidy();
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      fill(trouble, error.message);
    }
  }

  function control(j) {
    const variable = space.variables[j];
    const [{ name, labels }, { count, at, of }] = [variable, notches(variable)];
    const set = (make) => tried(() => design.with(j, make()), j);
    const slider = labels
      ? el(
          "select",
          labels.map((label, value) => el("option", { value }, label)),
        )
      : el("input", { type: "range", min: 0, max: count });
    const field =
      !labels && el("input.exact", { ariaLabel: `Value of ${name}`, spellcheck: false });
    Object.assign(slider, {
      ariaLabel: `Try ${name}`,
      oninput: () => set(() => at(+slider.value)),
    });
    if (field) field.onchange = () => set(() => read(variable, field.value.trim()));
    const title = el(
      "button.link",
      { onclick: () => follow(j), title: "Draw the curves along it" },
      el("bdi", name),
    );
    function show(isAbsent, isFollowed) {
      const text = shownAs(variable, design[j]);
      // Several notches may give one whole number, and the keys must get past those.
      if (at(+slider.value) !== design[j]) slider.value = of(design[j]);
      [slider.disabled, slider.ariaValueText, title.ariaPressed] = [isAbsent, text, isFollowed];
      if (field && field.shown !== `${text} ${isAbsent}`)
        Object.assign(field, {
          value: isAbsent ? "" : text,
          disabled: isAbsent,
          shown: `${text} ${isAbsent}`,
        });
    }
    return Object.assign(el("", title, field, slider), { j, show });
  }

  const row = el("input", { ariaLabel: "A design as one row", spellcheck: false });
  const form = el("form.bounds", row, el("button", "Set"));
  row.onchange = () => (row.value.trim() ? tried(() => readRow(space, row.value)) : tidy());
  form.onsubmit = (event) => (event.preventDefault(), row.value && row.onchange());

  function update(given, x, along) {
    // In a live run the picked point may change by itself, while a person types.
    const isTyping = row === document.activeElement;
    if (`${x}` !== `${design}` && !isTyping) tidy();
    [space, design] = [given, x];
    refill(list, space.variables, () => movable(space).map(control));
    row.placeholder = `Or a row: ${space.variables.map(({ name }) => name).join(", ")}`;
    const absent = absentIn(space, design);
    for (const each of list.children) each.show(absent[each.j], each.j === along);
  }

  // What has been typed and refused is not what the sliders hold.
  return { nodes: [list, form, trouble], update, hasTrouble: () => Boolean(trouble.firstChild) };
}
