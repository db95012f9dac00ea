// Choosing which points and columns the scatter shows.

import { el, refill } from "../dom.js";
import { canBeLog } from "./scales.js";

const ROLES = {
  run: "Runs",
  objective: "Objectives",
  variable: "Variables",
  constraint: "Constraints",
  output: "Outputs",
  record: "Other",
};

export const byRole = (points) =>
  Object.entries(ROLES)
    .map(([role, title]) => [title, points.having(role)])
    .filter(([, columns]) => columns.length);

// Fill a menu with the columns, after some `first` choices of [value, words].
export function listColumns(menu, points, first = []) {
  const option = (value, words) => el("option", { value }, words);
  const group = ([label, columns]) =>
    el(
      "optgroup",
      { label },
      columns.map(({ name }) => option(name, name)),
    );
  refill(menu, [first, points.columns.map(({ name }) => name)], () => [
    ...first.map((each) => option(...each)),
    ...byRole(points).map(group),
  ]);
}

export function axesBar(change) {
  let view = null;
  const fields = ["x", "y", "z", "color"].map((name) => {
    const words = name === "color" ? "Colour" : name;
    const menu = el("select", { ariaLabel: words });
    const log = el("button.small", { ariaLabel: `Logarithmic ${words}` }, "log");
    const zoom = name === "color" ? {} : { zoom: undefined };
    menu.onchange = () => change({ [name]: menu.value, ...zoom });
    log.onclick = () => {
      const flipped = view.state.flipped ?? [];
      const others = flipped.filter((each) => each !== menu.value);
      const isNew = others.length === flipped.length;
      change({ flipped: isNew ? [...others, menu.value] : others, ...zoom });
    };
    return { name, menu, log, node: el(".field", el("span.soft", words), menu, log) };
  });

  function update(found) {
    view = found;
    fields.forEach(({ name, menu, log }, k) => {
      const scale = name === "color" ? view.colour : view.scales[k];
      const none = { z: "none", color: view.isAll ? "outcome" : "none" }[name];
      listColumns(menu, view.points, none ? [["", none]] : []);
      const wanted = scale && scale.column.role !== "outcome" ? scale.column.name : "";
      if (menu.value !== wanted) menu.value = wanted;
      log.hidden = !scale || !canBeLog(scale.column);
      log.ariaPressed = Boolean(scale?.isLog);
    });
  }

  return {
    node: el(
      ".fields",
      fields.map((field) => field.node),
    ),
    update,
  };
}
