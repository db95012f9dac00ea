// Runs that were revised from one another, and what changed each time.

import { badge, count, el, plural, refill } from "./dom.js";

// Return the runs in families, each with its `depth`: a parent, and then all that came of it.
// A family stands where its first member stood.
export function families(runs) {
  const byNumber = new Map(runs.map((each) => [each.run, each]));
  const children = Map.groupBy(runs, (each) => each.parent);
  const rootOf = (run) => (byNumber.has(run.parent) ? rootOf(byNumber.get(run.parent)) : run);
  const from = (run, depth) => [
    { ...run, depth },
    ...(children.get(run.run) ?? [])
      .toSorted((a, b) => a.run - b.run)
      .flatMap((child) => from(child, depth + 1)),
  ];
  return [...new Set(runs.map(rootOf))].map((root) => from(root, 0));
}

const NOUNS = {
  Parameters: "parameter",
  Bounds: "variable",
  Objectives: "objective",
  Limits: "limit on",
  Conditions: "condition",
  Settings: "setting",
};

function describe({ part, name, before, after }) {
  if (part === "Model") return [el("bdi", name), " was edited"];
  const words = before === null ? `new, ${after}` : `${before} → ${after ?? "gone"}`;
  return [`${NOUNS[part]} `, el("bdi", name), ": ", el("bdi", words)];
}

export const changesOf = ({ changes, more_changes: more, depth }) =>
  (depth > 0 || changes.length > 0) &&
  el(
    "ul.changes",
    changes.map((each) => el("li", describe(each))),
    more > 0 && el("li", `and ${plural(more, "more change")}`),
    !changes.length && el("li", "the same question"),
  );

export function indented(run, ...content) {
  const node = el(run.depth ? ".revision" : "", ...content);
  node.style.marginLeft = `${0.6 * Math.max(0, Math.min(3, run.depth - 1))}rem`;
  return node;
}

export function familyPanel(run, source) {
  const list = el(".scroll");
  const node = el(".card.family", el("h2", "Revisions"), list);

  function member(each) {
    const name = el("b", source.nameOf(each.run));
    const facts = [
      each.parent && `from run ${each.parent}`,
      `${count(each.evaluations)} evaluations`,
      `${count(each.front_size)} in the front`,
      each.note,
    ];
    const title = each.run === run ? name : source.linkTo(each.run, name);
    const about = el("span.soft", facts.filter(Boolean).join(" · "));
    return indented(each, el(".row", title, badge(each.state), about), changesOf(each));
  }

  function update({ listed, runs: [{ status }] }) {
    const own = (each) =>
      each.run === run ? { ...each, ...status, run, parent: each.parent } : each;
    const family = families(listed).find((all) => all.some((each) => each.run === run)) ?? [];
    const members = family.map(own);
    node.hidden = members.length < 2;
    if (node.hidden) return;
    const shown = members.map((each) => [each.run, each.state, each.evaluations, each.front_size]);
    refill(list, shown, () => members.map(member));
  }

  return { node, update };
}
