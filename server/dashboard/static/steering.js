// What an admin can have done to a run, or to a worker.

import { el, fill, isActive, keepingFocus } from "./dom.js";

const TOLD_MS = 8000; // after which what has been done may no longer be so

export const mayAct = ({ about }) => Boolean(about.may_act && !about.is_ending);

// Return a `node` that tells how the last action went, and `act`. One is under way at a time.
export function actor(source) {
  const node = el("span.soft", { role: "status" });
  let [isBusy, timer] = [false, null];
  async function act(path, query, done) {
    if (isBusy) return;
    isBusy = true;
    clearTimeout(timer);
    fill(node, "Asking the server…").classList.remove("refused");
    try {
      fill(node, (await source.act(path, query)).trim() || done);
      timer = setTimeout(() => fill(node), TOLD_MS);
    } catch (error) {
      const doubt = error.status ? "Not done" : "It may not have been done";
      fill(node, `${doubt}: ${error.message}`).classList.add("refused");
    }
    isBusy = false;
  }
  return { node, act };
}

const BUDGETS = ["evaluations", "generations", "seconds", "core_hours"];

export function steering(run, source) {
  const { node: said, act } = actor(source);
  const button = (words, verb, done, title = "") =>
    el("button", { title, onclick: () => act(`runs/${run}/${verb}`, {}, done) }, words);
  const drain = button("Pause after these solves", "drain", "No more points go out.");
  const pause = button("Pause", "pause", "Paused.", "Solves under way are stopped");
  const resume = button("Resume", "resume", "Resumed.");
  const amount = el("input", { type: "number", min: 0, step: "any", required: true });
  const unit = el("select", { ariaLabel: "What to extend" });
  const extend = el("form.row", el("button", "Extend"), el("span.soft", "by"), amount, unit);
  amount.ariaLabel = "How much to extend by";
  extend.onsubmit = (event) => {
    event.preventDefault();
    act(`runs/${run}/extend`, { [unit.value]: amount.value }, "Extended, and it goes on.");
  };
  const node = el(".row.steering", { hidden: true }, drain, pause, resume, extend, said);

  function update({ state, reason, settings, busy_cores: cores, only_gathers: onlyGathers }) {
    if (!unit.firstChild) {
      const names = BUDGETS.filter((name) => name in settings);
      fill(
        unit,
        names.map((value) => el("option", { value }, value.replace("_", " "))),
      );
      unit.value = names.find((name) => settings[name] !== null) ?? names[0];
    }
    keepingFocus(() => {
      // A server that belongs to one command starts no run.
      const isOver = state === "cancelled" || (source.about.is_private && !isActive(state));
      node.hidden = !mayAct(source) || reason === "ask and tell" || isOver || onlyGathers;
      pause.hidden = !isActive(state);
      drain.hidden = !isActive(state) || !cores || reason === "draining";
      resume.hidden = !["paused", "failed"].includes(state) && reason !== "draining";
      extend.hidden = state === "failed";
    });
  }

  return { node, update };
}
