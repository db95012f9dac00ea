// Which variables matter to each objective of a run by points.

import { bar, el, fill, percent, refill } from "../dom.js";

export function importancePanel(show) {
  const [note, body] = [el("span.soft"), el(".sideways.scroll")];
  const method = el(
    "p.soft",
    "Each one's share of what a model of the evaluations loses when it is shuffled. R² tells how well that model predicts. Click on a share to see the points.",
  );
  const node = el(
    ".card.importance",
    el(".row", el("h2", "Which variables matter"), note),
    body,
    method,
  );

  function table({ importances, columns }) {
    const known = importances.filter(({ shares }) => shares.length);
    const reasons = Map.groupBy(
      importances.filter(({ why_not }) => why_not),
      ({ why_not }) => why_not,
    );
    const why = ([reason, those]) =>
      el("p.soft", `Not known for ${those.map((each) => each.objective).join(", ")}: ${reason}.`);
    const names = [...columns.values()]
      .filter(({ role }) => role === "variable")
      .map(({ name }) => name);
    const weight = (j) => Math.max(...known.map(({ shares }) => shares[j]));
    function cell({ objective, shares }, j) {
      const onclick = () => show({ x: names[j], y: objective, z: "" });
      const ariaLabel = `${names[j]} has ${percent(shares[j])} in ${objective}`;
      return el(
        "td",
        el("button.share", { onclick, ariaLabel }, bar(shares[j]), percent(shares[j])),
      );
    }
    const line = (j) =>
      el(
        "tr",
        el("th", { scope: "row" }, el("bdi", names[j])),
        known.map((each) => cell(each, j)),
      );
    const title = ({ objective, fit }) =>
      el("th", el("bdi", objective), el("", `R² ${fit.toFixed(2)}`));
    const order = [...names.keys()].sort((a, b) => weight(b) - weight(a));
    const found =
      known.length > 0 &&
      el(
        "table.tight.values",
        el("thead", el("tr", el("td"), known.map(title))),
        el("tbody", order.map(line)),
      );
    return [found, ...[...reasons].map(why)];
  }

  function update({ runs: [{ evaluations, name }], runs }) {
    node.hidden = !evaluations?.size;
    if (node.hidden) return;
    fill(note, runs.length > 1 && name);
    method.hidden = !evaluations.importances.some(({ shares }) => shares.length);
    refill(body, evaluations.importances, () => table(evaluations));
  }

  return { node, update };
}
