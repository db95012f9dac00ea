// Who has given what, and how to join.

import {
  badge,
  bar,
  count,
  el,
  empty,
  fill,
  keepingFocus,
  percent,
  plural,
  refill,
  table,
  tile,
  whole,
} from "./dom.js";
import { actor, mayAct } from "./steering.js";

const ROWS_AT_A_TIME = 100;
const sum = (workers, field) => workers.reduce((total, worker) => total + worker[field], 0);

function joining(how) {
  if (!how) {
    return el(
      "p.soft",
      "No server here takes volunteers. To start one: ",
      el("code", "skerry server --host 0.0.0.0 --tls"),
    );
  }
  return [
    el(
      "p.soft",
      "Install Skerry, and ask the operator for an invite, which has your own token in it. Then lend your cores until Ctrl-C:",
    ),
    el("pre", `skerry worker ${how.invite} `, el("span", "--name YOUR-NAME --low-priority")),
    el(
      "p.soft",
      "The operator makes an invite with ",
      el("code", "skerry token create NAME"),
      how.is_local ? ". At present this server listens on its own machine only." : ".",
    ),
  ];
}

export function workersPage(source) {
  const { node: said, act } = actor(source);
  const [tiles, list, join] = [el(".tiles"), el(""), el("")];
  const search = el("input.end", {
    type: "search",
    placeholder: "Find a name",
    ariaLabel: "Find a name",
  });
  const more = el("button", "Show more");
  let [workers, room] = [[], ROWS_AT_A_TIME];

  function drainer({ id, name, state }) {
    const onclick = () => act(`workers/${id}/drain`, {});
    const title = "It finishes its work, and then leaves";
    const isThere = !["left", "quarantined", "draining"].includes(state);
    return isThere && el("button.small", { onclick, title, ariaLabel: `Drain ${name}` }, "Drain");
  }

  function show() {
    const [total, wanted] = [sum(workers, "evaluations") || 1, search.value.trim().toLowerCase()];
    const found = workers.filter((worker) => worker.name.toLowerCase().includes(wanted));
    const columns = [
      [
        "Worker",
        "",
        (w) => [el("span.soft", `${w.place}. `), el("bdi", w.name), el(".narrow", badge(w.state))],
      ],
      ["State", ".wide", (w) => badge(w.state)],
      ["Cores", ".number.wide", (w) => whole(w.cores)],
      ["Islands", ".number.wide", (w) => whole(w.islands)],
      ["Speed", ".number", (w) => (w.speed ? `${count(w.speed)}/s` : "–")],
      ["Evaluations", ".number", (w) => count(w.evaluations)],
      ["Share", ".number.wide", (w) => percent(w.evaluations / total)],
      ["", ".wide", (w) => bar(w.evaluations / workers[0].evaluations)],
    ];
    if (mayAct(source)) columns.push(["", ".number", drainer]);
    const shown = found.slice(0, room);
    refill(list, [shown, total, wanted, mayAct(source)], () =>
      shown.length
        ? table(columns, shown, ".tight")
        : empty(
            workers.length ? "Nobody has that name" : "No workers yet",
            "A worker appears here as soon as it connects.",
          ),
    );
    more.hidden = found.length <= room;
    fill(more, `Show more (${whole(found.length - room)} left)`);
  }
  search.oninput = show;
  more.onclick = () => ((room += ROWS_AT_A_TIME), keepingFocus(show));

  function update(found) {
    workers = found.workers.map((worker, k) => ({ ...worker, place: k + 1 }));
    const here = workers.filter(
      (worker) => !["left", "paused", "quarantined"].includes(worker.state),
    );
    const [seen, held] = [workers.length, sum(here, "islands")];
    fill(
      tiles,
      tile(
        "Connected",
        whole(here.length),
        seen ? `of ${plural(seen, "worker")} so far` : "none so far",
      ),
      tile("Cores", whole(sum(here, "cores")), held > 0 && `with ${plural(held, "island")}`),
      tile("Speed", count(sum(here, "speed")), "evaluations a second"),
      tile("Given", count(sum(workers, "evaluations")), "evaluations in all"),
    );
    refill(join, found.joining, () => joining(found.joining));
    keepingFocus(show);
  }

  const nodes = [
    el("h1", "Workers"),
    tiles,
    el(".card", el("h2", "Join in"), join),
    el(".card", el(".row", el("h2", "Contributions"), search), said, list, more),
  ];
  return { title: "Workers", path: "workers", nodes, update };
}
