// The picked point, and the pinned ones side by side.

import { bar, el, fill, partRow, plural, refill, watcher } from "../dom.js";
import { byRole } from "./axes.js";
import { heading, numberOf, shown } from "./points.js";
import { MOST_PINS } from "./state.js";

// `more` is a part to go before the others.
function valuesTable(view, chosen, header, more) {
  function line(column) {
    const { to, min, max } = view.scaleOf(column);
    const numbers = chosen.map((point) => numberOf(column, point));
    const best = (column.maximised ? Math.max : Math.min)(...numbers.filter(Number.isFinite));
    const isContest = column.role === "objective" && numbers.some((each) => each !== best);
    const limits = new Set(chosen.map((point) => point.limitOn(column)));
    const [shared] = limits.size === 1 ? limits : [];
    const isRanged = !column.labels && column.role !== "record" && column.high > column.low;
    function cell(point, k) {
      const value = point.values.get(column.name) ?? null;
      const words = shown(column, value);
      return el(
        column.labels ? "td.value.text" : "td.value",
        { title: value ?? "" },
        isContest && numbers[k] === best ? el("b.best", words) : el("bdi", words),
        limits.size > 1 && el("span.soft", ` ${point.limitOn(column) ?? "no limit"}`),
        isRanged && value !== null && bar((to(value) - min) / (max - min)),
      );
    }
    const name = [el("bdi", heading(column)), shared && el("span.soft.limit", ` ${shared}`)];
    return el("tr", el("th", { scope: "row" }, name), chosen.map(cell));
  }
  const part = ([title, columns]) => el("tbody", partRow(title, chosen.length), columns.map(line));
  const parts = byRole(view.points).filter(([, [first]]) => first.role !== "run");
  return el("table.tight.values", header && el("thead", header), more, parts.map(part));
}

export function pickedPoint(actions) {
  const [title, why, values] = [el("h2"), el(".soft"), el(".scroll", { tabIndex: 0 })];
  const pin = el("button.small.end", { onclick: actions.pin });
  const hasChanged = watcher();
  title.ariaLive = "polite";

  function update(view) {
    const { current, pins, state, isAll } = view;
    const isPinned = pins.some(({ key }) => key === current?.key);
    pin.hidden = !current;
    refill(pin, isPinned, () => (isPinned ? "Unpin" : "Pin"));
    pin.disabled = !isPinned && pins.length === MOST_PINS;
    const reasons = [
      [
        !current,
        isAll ? "Click on one to see its values." : "None that meets the limits can be weighed.",
      ],
      [current?.isGone, "It is not in the front."],
      [view.row >= 0 && !view.selection.mask[view.row], "It does not meet the limits."],
      [state.point && state.point !== current?.key, "The one that was picked is not here."],
      [!state.point && view.weights.length > 1, "The best by the weights."],
    ];
    fill(why, reasons.find(([isSo]) => isSo)?.[1]);
    refill(title, current?.name, () => (current ? `Point ${current.name}` : "No point"));
    if (hasChanged(current?.key, view.points, state.flipped))
      fill(values, current && valuesTable(view, [current]));
  }

  return { node: el(".card.picked", el(".row", title, pin), why, values), update };
}

// A row for each name that a picture of any of some points has.
function picturesPart(ofPoints) {
  const names = new Set(ofPoints.flat().map(({ name }) => name));
  const cell = (pictures, name) =>
    el("td.shot", pictures.find((e) => e.name === name)?.show() ?? "–");
  const line = (name) => [
    partRow(name, ofPoints.length),
    el(
      "tr",
      el("td"),
      ofPoints.map((each) => cell(each, name)),
    ),
  ];
  return names.size > 0 && el("tbody", [...names].flatMap(line));
}

export function pinnedPoints(change, filesOf) {
  const [values, note] = [el(".sideways.scroll.tall", { tabIndex: 0 }), el("span.soft")];
  const clear = el("button.small.end", { onclick: () => change({ pins: undefined }) }, "Unpin all");
  const node = el(".card.pinned", el(".row", el("h2", "Side by side"), note, clear), values);

  function update(view) {
    const { pins, current, state } = view;
    const lost = view.lostPins.length;
    node.hidden = !pins.length && !lost;
    fill(
      note,
      lost
        ? `Not in the front any more: ${plural(lost, "pinned point")}`
        : "The best in each objective is bold",
    );
    const isPinned = pins.some(({ key }) => key === current?.key);
    const chosen = isPinned || !current ? pins : [...pins, current];
    function title({ key, letter, name, isGone }) {
      const unpin = el("button.small", { ariaLabel: `Unpin ${letter}` }, "×");
      unpin.onclick = () => change({ pins: state.pins.filter((each) => each !== key) });
      const pick = el(
        "button.small",
        { onclick: () => change({ point: key }) },
        `${letter} · ${name}`,
      );
      return el(
        "th",
        letter ? el(".buttons", pick, unpin) : `Picked · ${name}`,
        isGone && el("", "not in the front"),
      );
    }
    const shape = [chosen.map(({ name, isGone }) => [name, isGone]), state.pins, state.flipped];
    shape.push(view.points.columns.map(({ name }) => name));
    const pictures = pins.length ? chosen.map((point) => filesOf(view, point).pictures) : [];
    shape.push(pictures.map((each) => each.map(({ state }) => state)));
    const header = () => el("tr", el("td"), chosen.map(title));
    const made = () =>
      pins.length > 0 && valuesTable(view, chosen, header(), picturesPart(pictures));
    refill(values, shape, made);
  }

  return { node, update };
}
