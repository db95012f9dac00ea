// The front, and the solution that has been picked from it.

import { getJson } from "./api.js";
import { liveCanvas, nearest, pointerAt, text } from "./canvas.js";
import { bar, el, fill, number, plural, whole } from "./dom.js";
import { parallel, plane, space } from "./projections.js";

const REACH = 30; // pixels
const SHOWN_VARIABLES = 500;

function describe({ id, island, worker, objectives, variables, constraints, outputs }) {
  const row = ([name, value, low, high]) =>
    el(
      "tr",
      el("td", name),
      el("td", high > low && bar((value / 2 - low / 2) / (high / 2 - low / 2))),
      el("td.number", { title: value }, number(value)),
    );
  const part = (title, rows) =>
    rows.length > 0 && [
      el("h3", title),
      el("table.tight", rows.slice(0, SHOWN_VARIABLES).map(row)),
    ];
  const parts = [
    part("Objectives", objectives),
    part("Variables", variables),
    part("Constraints", constraints),
    part("Outputs", outputs),
  ];
  return [
    el("h2", `Solution ${id}`),
    el(".soft", island === null ? "By " : `From island ${island}, by `, el("bdi", worker)),
    el(
      ".scroll",
      ...parts,
      variables.length > SHOWN_VARIABLES && el("p.soft", "The CSV has all variables."),
    ),
  ];
}

export function frontPanel(run, save) {
  let front = { names: [], ids: [], columns: [] };
  let [drawn, picked, dragged, waiting] = [null, null, null, ""];
  const view = { turn: 0.7, tilt: 0.42, isLog: false };
  const note = el("span.soft");
  const logarithm = el("button", { ariaPressed: "false", hidden: true }, "Log scale");
  const side = el(
    ".card.solution",
    el("h2", "Solution"),
    el("p.soft", "Click on the front to see a solution's variables. The arrow keys step along it."),
  );

  const canvas = liveCanvas("The front", (pen, width, height, theme) => {
    const { names, ids, columns } = front;
    drawn = null;
    if (!ids.length) return text(pen, waiting, width / 2, height / 2, theme.soft, "center", width);
    if (names.length === 1) {
      text(pen, `Best ${names[0]}`, width / 2, height / 2 - 34, theme.soft);
      pen.font = "600 36px system-ui, sans-serif";
      return text(
        pen,
        number(columns[0][0], 10),
        width / 2,
        height / 2,
        theme.accent,
        "center",
        width,
      );
    }
    drawn = ({ 2: plane, 3: space }[names.length] ?? parallel)(
      pen,
      width,
      height,
      theme,
      front,
      view,
    );
    if (ids.includes(picked)) drawn.mark(ids.indexOf(picked));
  });

  // If a live front has lost the point by now, the answer is the one nearest to its place.
  async function pick(id) {
    picked = id;
    canvas.redraw();
    const place = front.columns.map((column) => column[front.ids.indexOf(id)]);
    const found = await getJson(`runs/${run}/${id}/${place}`).catch(() => null);
    if (picked !== id) return;
    picked = found?.id ?? id;
    fill(
      side,
      found
        ? describe(found)
        : [el("h2", `Solution ${id}`), el("p.soft", "It could not be fetched.")],
    );
    canvas.redraw();
  }

  canvas.tabIndex = 0;
  canvas.onpointerdown = (event) => {
    dragged = { at: pointerAt(event), way: 0 };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!dragged || front.names.length !== 3) return;
    const at = pointerAt(event);
    const [across, down] = [at[0] - dragged.at[0], at[1] - dragged.at[1]];
    dragged = { at, way: dragged.way + Math.hypot(across, down) };
    view.turn -= across / 150;
    view.tilt = Math.min(1.4, Math.max(0, view.tilt + down / 150));
    canvas.redraw();
  };
  canvas.onpointerup = (event) => {
    const [x, y] = pointerAt(event);
    const found =
      drawn && dragged?.way < 5
        ? nearest(front.ids.length, (i) => drawn.distanceOf(i, x, y), REACH)
        : -1;
    if (found >= 0) pick(front.ids[found]);
    dragged = null;
  };
  canvas.onpointercancel = () => (dragged = null);
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const next = step && front.ids[Math.max(0, front.ids.indexOf(picked) + step)];
    if (next) pick(next);
  };
  logarithm.onclick = () => {
    logarithm.ariaPressed = String((view.isLog = !view.isLog));
    canvas.redraw();
  };

  function update(found, { state, feasible }) {
    front = found;
    const { names, ids, total, columns } = front;
    waiting = ["queued", "running"].includes(state)
      ? "The first points are on their way"
      : "This run has no points";
    const facts = [
      ids.length < total
        ? `${whole(ids.length)} of ${plural(total, "point")}`
        : plural(total, "point"),
    ];
    if (!feasible) facts.push("none is feasible: these violate the constraints least");
    if (names.length === 3 && total) facts.push("drag to turn");
    fill(note, facts.join(" · "));
    logarithm.hidden = !(
      names.length === 2 &&
      total > 1 &&
      columns[1].every((value) => value >= 0)
    );
    if (ids.length === 1 && picked !== ids[0]) pick(ids[0]);
    canvas.redraw();
  }

  return {
    node: el(
      ".split",
      el(".card.front", el(".row", el("h2", "Front"), note, save, logarithm), canvas),
      side,
    ),
    update,
  };
}
