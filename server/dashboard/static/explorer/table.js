// The selected points, a page at a time and in the order of any column.

import { el, fill, plural, refill, watcher, whole } from "../dom.js";
import { inOrder, shown, valueAt } from "./points.js";

const ROWS = 12;

export function pointsTable(change, actions) {
  let [view, rows, page] = [null, [], 0];
  const [head, body, note] = [el("tr"), el("tbody"), el("span.soft")];
  const within = (wanted) => Math.max(0, Math.min(wanted, Math.ceil(rows.length / ROWS) - 1));
  const turn = (by) => () => change({ page: within(page + by) });
  const back = el("button", { onclick: turn(-1), ariaLabel: "Previous page" }, "‹");
  const on = el("button", { onclick: turn(1), ariaLabel: "Next page" }, "›");
  const sorted = () => view.points.column(view.state.sort) ?? view.points.having("objective")[0];

  // In a live run, the row may be made anew between the press and the release.
  let pressed = null;
  body.onpointerup = () => {
    if (pressed) change({ point: pressed });
    pressed = null;
  };
  body.onpointercancel = body.onpointerleave = () => (pressed = null);

  function columnsOf({ points }) {
    const key = points.column(points.parts[0].table.key);
    return [...new Set([...points.having("run"), key, ...points.columns])];
  }

  function show() {
    const [columns, { points, row: current, pins }] = [columnsOf(view), view];
    const visible = [...rows.slice(page * ROWS, (page + 1) * ROWS)];
    const letters = new Map(pins.map((pin) => [points.rowOf(pin.key), pin.letter]));
    function line(row) {
      const cell = (column) => {
        const value = valueAt(column, row);
        return el(
          column.labels ? "td.text" : "td.number",
          { title: value ?? "" },
          shown(column, value),
        );
      };
      const onpointerdown = ({ button }) => (pressed = button ? null : points.pointAt(row).key);
      const ariaCurrent = row === current ? "true" : null;
      return el(
        "tr",
        { onpointerdown, ariaCurrent },
        el("td", el("b", letters.get(row))),
        columns.map(cell),
      );
    }
    fill(body, visible.map(line));
    const last = page * ROWS + visible.length;
    fill(
      note,
      last
        ? `${whole(page * ROWS + 1)} to ${whole(last)} of ${plural(rows.length, "point")}`
        : "No point meets the limits",
    );
    [back.ariaDisabled, on.ariaDisabled] = [page === 0, last === rows.length];
  }

  function sortBy(name) {
    const falling = (name === sorted().name && !view.state.falling) || undefined;
    change({ sort: name, falling, page: 0 });
  }

  const [hasNewOrder, hasMoved] = [watcher(), watcher()];
  function update(found) {
    view = found;
    const { points, selection, state } = view;
    const [columns, by] = [columnsOf(view), sorted()];
    const title = ({ name, labels }) =>
      el(labels ? "th" : "th.number", el("button", { onclick: () => sortBy(name) }, name));
    refill(
      head,
      columns.map(({ name, labels }) => [name, !labels]),
      () => [el("td"), ...columns.map(title)],
    );
    columns.forEach((column, k) => {
      head.children[k + 1].ariaSort =
        column !== by ? null : state.falling ? "descending" : "ascending";
    });
    if (hasNewOrder(points, selection, by, state.falling)) {
      rows = inOrder(by, selection);
      const known = rows.findLastIndex((row) => !isNaN(by.values[row])) + 1;
      if (state.falling) rows.subarray(0, known).reverse();
    }
    if (!hasMoved(rows, view.row, state.page, state.pins)) return;
    const at = rows.indexOf(view.row);
    page = within(state.page ?? (at < 0 ? page : Math.floor(at / ROWS)));
    show();
  }

  const scroller = el(".sideways", el("table.tight.points", el("thead", head), body));
  Object.assign(scroller, { tabIndex: 0, role: "group", ariaLabel: "The selected points" });
  scroller.ariaDescription = "Up and down step through them, and P pins one.";
  scroller.onkeydown = (event) => {
    const step = { ArrowUp: -1, ArrowDown: 1, PageUp: -ROWS, PageDown: ROWS }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !rows.length) return;
    if (event.key.toLowerCase() === "p") return actions.pin();
    if (!step) return;
    event.preventDefault();
    const at = rows.indexOf(view.row);
    const next = Math.floor(at / ROWS) === page ? at + step : page * ROWS;
    change({ point: view.points.pointAt(rows[Math.max(0, Math.min(rows.length - 1, next))]).key });
  };

  const header = el(".row", el("h2", "Selection"), note, el(".buttons.end", back, on));
  return { nodes: [header, scroller], update };
}
