// The explorer of one run, and of those laid over it: its panels, and what they share.

import { el, fill, keepingFocus, plural } from "../dom.js";
import { familyPanel } from "../family.js";
import { axesBar } from "./axes.js";
import { comparison, overlayMenu } from "./comparison.js";
import { controls } from "./controls.js";
import { pickedPoint, pinnedPoints } from "./details.js";
import { exports } from "./exports.js";
import { failuresPanel } from "./failures.js";
import { filesPanel, keptFiles } from "./files.js";
import { importancePanel } from "./importance.js";
import { loader } from "./loading.js";
import { parallel } from "./parallel.js";
import { counterpart, inOrder } from "./points.js";
import { qualityPanel } from "./quality.js";
import { requests } from "./requests.js";
import { scatter } from "./scatter.js";
import { addressOf, MOST_PINS, readState, writeState } from "./state.js";
import { pointsTable } from "./table.js";
import { timelinePanel } from "./timeline.js";
import { trajectoryPanel } from "./trajectory.js";
import { viewer } from "./view.js";
import { whatIfPanel } from "./whatif.js";

// `beside` is a card that shares a row with the runs' quality.
export function explorer(run, source, beside) {
  let [state, view, isDue] = [readState(), null, false];
  const [viewOf, { loaded, want }] = [viewer(source.isAllFirst(run)), loader(source, plan)];
  const others = () =>
    [...new Set(state.with ?? source.overlaid(run))].filter((each) => each !== run);

  function change(changes, isJump = false) {
    // The table and the sliders follow the picked point.
    const followers = "point" in changes && { page: undefined, design: undefined };
    state = { ...state, ...followers, ...changes };
    writeState(run, state, isJump);
    if ("with" in changes) want({ others: others() });
    plan();
  }

  // Limits and axes go along to the other set of points, if that has their columns.
  function switched(set) {
    const renamed = (name) => {
      const column = view.points.column(name);
      return column ? counterpart(column, view.sets[set])?.name : name;
    };
    const limits = state.limits?.map((limit) => ({ ...limit, name: renamed(limit.name) }));
    const axes = ["x", "y", "z", "color", "sort"].map((axis) => [axis, renamed(state[axis])]);
    const kept = limits?.filter(({ name }) => name);
    return { ...Object.fromEntries(axes), limits: kept, show: set, zoom: undefined };
  }

  // A link in a panel sets a view of all evaluations, and goes to it.
  function show(changes) {
    change({ ...switched("all"), point: undefined, ...changes }, true);
    main.scrollIntoView({ block: "start" });
    plot.node.focus({ preventScroll: true });
  }

  const actions = {
    pin() {
      const [key, pins] = [view.current?.key, view.pins.map((pin) => pin.key)];
      if (pins.includes(key)) change({ pins: pins.filter((each) => each !== key) });
      else if (key && pins.length < MOST_PINS) change({ pins: [...pins, key] });
    },
    step(column, by) {
      const rows = inOrder(column, view.selection);
      const at = rows.indexOf(view.row);
      const next = rows[at < 0 ? 0 : Math.max(0, Math.min(rows.length - 1, at + by))];
      if (next !== undefined) change({ point: view.points.pointAt(next).key });
    },
  };

  const [plot, bar, table] = [
    scatter(change, actions),
    axesBar(change),
    pointsTable(change, actions),
  ];
  const kept = keptFiles(source, requests(plan));
  const [limits, picked] = [controls(change), pickedPoint(actions)];
  const [pinned, files] = [pinnedPoints(change, kept), filesPanel(source, kept)];
  const [whatIf, family] = [whatIfPanel(source, change), familyPanel(run, source)];
  const [lines, taking, overlay] = [
    parallel(change),
    exports(run, source, change),
    overlayMenu(change),
  ];
  const [quality, compared] = [qualityPanel(change), comparison()];
  const [failures, timeline] = [failuresPanel(show), timelinePanel()];
  const [importance, trajectory] = [importancePanel(show), trajectoryPanel(source, requests(plan))];
  const panels = [plot, bar, table, limits, picked, pinned, lines, taking, overlay, quality];
  panels.push(compared, failures, timeline, importance, trajectory, files, whatIf, family);

  const sets = Object.entries({ front: "Front", all: "All evaluations" }).map(([name, words]) =>
    el("button", { name, onclick: () => change(switched(name)) }, words),
  );
  const [title, setMenu, note] = [el("h2", "Front"), el(".buttons", sets), el("span.soft")];
  const trouble = el("p.soft", { role: "status" }, "Loading the points…");
  const header = el(".row", title, setMenu, note, overlay.node);
  const footer = el(".row.under", plot.legend, el(".row.end", plot.tools));
  const main = el(
    ".split",
    el(".card.front", header, bar.node, plot.node, footer),
    el(".side", limits.node, picked.node),
  );
  const selected = el(".card.selected", table.nodes, taking.node);
  const progress = el(".halves", quality.node, beside, importance.node);
  const ofPoints = [trajectory, files, pinned, whatIf, lines].map(({ node }) => node);
  const ofRuns = [family, compared, failures, timeline].map(({ node }) => node);
  const body = el(".stack", { hidden: true }, main, ofPoints, selected, progress, ofRuns);

  function render() {
    isDue = false;
    fill(trouble, loaded.trouble || (!loaded.runs.length && "Loading the points…"));
    trouble.hidden = !trouble.firstChild;
    if (!loaded.runs.length) return;
    view = { ...loaded, ...viewOf(loaded.runs, state) };
    const { points, isAll, hasEvaluations, runs } = view;
    [body.hidden, title.hidden, setMenu.hidden] = [false, hasEvaluations, !hasEvaluations];
    sets.forEach((button) => (button.ariaPressed = (button.name === "all") === isAll));
    const total = points.parts.reduce((sum, part) => sum + part.table.total, 0);
    const facts = [(total > points.size ? "a sample of " : "") + plural(total, "point")];
    for (const { name, status } of runs.filter((each) => !isAll && !each.status.feasible))
      facts.push(
        `none${runs.length > 1 ? ` of ${name}` : ""} is feasible: these violate the constraints least`,
      );
    if (!isAll && runs.some(({ front }) => front.is_estimated))
      facts.push("the model's estimates, since the values are noisy");
    if (points.parts.length < runs.length) facts.push("a run of islands keeps only its front");
    for (const name of loaded.unlike) facts.push(`${name} has other objectives, and is left out`);
    fill(note, facts.join(" · "));
    lines.node.hidden = selected.hidden = !points.size;
    panels.forEach((panel) => panel.update(view));
  }

  function plan() {
    if (!isDue) queueMicrotask(() => keepingFocus(render));
    isDue = true;
  }

  want({ run, others: others() });
  return {
    node: el(".stack", trouble, body),
    update: (own, isLast) => want({ own, isLast }),
    address: () => addressOf(run, state),
    reread: () => ((state = readState()), want({ others: others() })),
  };
}
