// Which page is shown, and keeping it fresh. A page is { title, path, nodes, update(document) }.

import { forgetToken, getJson, hasToken, Refusal, rememberToken, server, setToken } from "./api.js";
import { disposeCharts } from "./charts.js";
import { el, empty, fill, refill } from "./dom.js";
import { runPage } from "./run.js";
import { runsPage } from "./runs.js";
import { command } from "./shell.js";
import { workersPage } from "./workers.js";

const POLL_MS = 1000;
const main = document.querySelector("main");
const [link, notice, leave] = ["link", "notice", "leave"].map((id) => document.getElementById(id));
let [current, heardAt] = [null, null];

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function tell(state, words, line) {
  link.className = state ? `state ${state}` : "";
  link.textContent = state;
  [notice.hidden, leave.hidden] = [!words, !hasToken() || !state];
  notice.className = state;
  refill(notice, [words, line], () => [words, line && el("code", line)]);
  document.body.classList.toggle("stale", state === "offline");
}

function tellOfEnd(state, words) {
  const line = command("dashboard", server.about.place);
  tell(state, `${words} To open its runs again: `, line);
}

function tellOfLoss(error) {
  const since = heardAt ? ` What is shown is as of ${heardAt.toLocaleTimeString()}.` : "";
  if (error.status === 503)
    tell("offline", `The server is busy or unwell (${error.message}).${since} Trying again.`);
  else if (server.about?.is_private)
    tellOfEnd("offline", `The command that served this page is gone.${since}`);
  else tell("offline", `Disconnected from the server.${since} Trying again.`);
}

function askForToken() {
  tell("");
  const input = el("input", { type: "password", ariaLabel: "Viewer token", autocomplete: "off" });
  const form = el("form", input, " ", el("button", "Open"));
  form.onsubmit = (event) => {
    event.preventDefault();
    setToken(input.value);
    route();
  };
  const card = empty(
    hasToken() ? "That token is wrong, or has been revoked" : "This dashboard needs a token",
    "Paste your link or token. The operator makes one with ",
    el("code", "skerry token create NAME --viewer"),
  );
  card.append(form);
  fill(main, card);
  input.focus();
}

// A server that ends with its command says so first. The page then fetches all once more.
async function follow(page) {
  let [isShown, isKnown] = [false, false];
  while (page === current) {
    try {
      if (!isKnown) server.about = await getJson("server");
      else if (server.about.is_private) server.about = await getJson("server/next");
      else await sleep(POLL_MS);
      if (!isKnown) rememberToken();
      isKnown = true;
      const isLast = server.about.is_ending;
      if (page !== current || (document.hidden && isShown && !isLast)) continue;
      const found = await getJson(page.path);
      if (page !== current) return;
      if (!isShown) fill(main, page.nodes);
      [isShown, heardAt] = [true, new Date()];
      tell("live", found.warning);
      const updated = page.update(found, isLast);
      if (!isLast) continue;
      await updated;
      return tellOfEnd("ended", "These are the final figures: the command has ended.");
    } catch (error) {
      if (page !== current) return;
      if (error.status === 401) return askForToken();
      if (!(error instanceof Refusal)) {
        reportError(error);
      } else if (error.status === 404) {
        const back = el("a", { href: "#/" }, "See all runs");
        fill(main, empty("Not found", `The server says: ${error.message}. `, back));
        tell("live");
        isShown = false;
      } else if (server.about?.is_ending) {
        if (!isShown) fill(main, empty("This page's server has ended", ""));
        return tellOfEnd("ended", "The command has ended.");
      } else {
        tellOfLoss(error);
        if (!isShown)
          fill(main, empty("Nothing to show yet", "This page fills in when the server answers."));
      }
      isKnown = false;
      await sleep(2 * POLL_MS);
    }
  }
}

function route() {
  if (location.hash.startsWith("#token=")) {
    setToken(location.hash);
    history.replaceState(null, "", "#/");
  }
  const run = location.hash.match(/^#\/runs\/(\d{1,9})(\?|$)/);
  const isWorkers = location.hash === "#/workers";
  disposeCharts();
  heardAt = null;
  current = run ? runPage(Number(run[1]), server) : isWorkers ? workersPage(server) : runsPage();
  document.title = `${current.title} · Skerry`;
  document.querySelectorAll("nav a").forEach((item, k) => {
    item.ariaCurrent = k === Number(isWorkers) ? "page" : null;
  });
  fill(main, el("p.soft", "Loading…"));
  follow(current);
}

leave.onclick = () => (forgetToken(), route());
addEventListener("hashchange", route);
route();
