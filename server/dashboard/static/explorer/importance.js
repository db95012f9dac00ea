// Which variables matter to each objective and constraint of a run by points.

import { bar, el, fill, percent, refill } from "../dom.js";

// A share that cannot be told from none claims no rank.
const LEAST = 0.0005;

function words(share, least, most) {
  if (least < LEAST) return most < 0.001 ? "none" : `0 to ${percent(most)}`;
  const range = `${percent(least).slice(0, -1)} to ${percent(most)}`;
  return percent(least) === percent(most) ? percent(share) : range;
}

function doubtful(least, most) {
  const node = bar(most);
  node.firstChild.className = "doubt";
  node.append(bar(least < LEAST ? 0 : least).firstChild);
  return node;
}

export function importancePanel(show) {
  const [note, body] = [el("span.soft"), el(".sideways.scroll")];
  const method = el(
    "p.soft",
    "Each one's share of the variation, in a model of the evaluations; the pale part is in doubt. R² tells how well that model predicts, with extreme values damped. Click on a share to see the points.",
  );
  const node = el(
    ".card.importance",
    el(".row", el("h2", "Which variables matter"), note),
    body,
    method,
  );

  function table(importances, { columns }) {
    const known = importances.filter(({ shares }) => shares.length);
    const reasons = Map.groupBy(
      importances.filter(({ why_not }) => why_not),
      ({ why_not }) => why_not,
    );
    const why = ([reason, those]) =>
      el("p.soft", `Not known for ${those.map((each) => each.name).join(", ")}: ${reason}.`);
    const names = [...columns.values()]
      .filter(({ role }) => role === "variable")
      .map(({ name }) => name);
    const weight = (j) => Math.max(...known.map(({ least }) => (least[j] < LEAST ? 0 : least[j])));
    function cell({ name, shares, least, most }, j) {
      const share = [shares[j], least[j], most[j]];
      const onclick = () => show({ x: names[j], y: name, z: "" });
      const ariaLabel = `${names[j]} has ${words(...share)} in ${name}`;
      return el(
        "td",
        el("button.share", { onclick, ariaLabel }, doubtful(least[j], most[j]), words(...share)),
      );
    }
    const line = (j) =>
      el(
        "tr",
        el("th", { scope: "row" }, el("bdi", names[j])),
        known.map((each) => cell(each, j)),
      );
    const title = ({ name, fit }) => el("th", el("bdi", name), el("", `R² ${fit.toFixed(2)}`));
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

  function update({ runs: [{ evaluations, name }], runs, model }) {
    node.hidden = !evaluations?.size || !model;
    if (node.hidden) return;
    fill(note, runs.length > 1 && name);
    method.hidden = !model.importances.some(({ shares }) => shares.length);
    refill(body, model.importances, () => table(model.importances, evaluations));
  }

  return { node, update };
}
