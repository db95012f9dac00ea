// Which page is shown, and keeping it fresh. A page is { title, path, nodes, update(document) }.

import { getJson, hasToken, Refusal, server, setToken } from "./api.js";
import { disposeCharts } from "./charts.js";
import { el, empty, fill } from "./dom.js";
import { runPage } from "./run.js";
import { runsPage } from "./runs.js";
import { workersPage } from "./workers.js";

const POLL_MS = 1000;
const main = document.querySelector("main");
const [link, notice] = ["link", "notice"].map((id) => document.getElementById(id));
let current = null;

function tell(state, text) {
  link.className = state ? `state ${state}` : "";
  link.textContent = state;
  notice.hidden = !text;
  if (notice.textContent !== (text ?? "")) notice.textContent = text ?? "";
  document.body.classList.toggle("stale", state === "offline");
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

async function follow(page) {
  let isShown = false;
  let lostAt = null;
  while (page === current) {
    try {
      const found = document.hidden && isShown ? null : await getJson(page.path);
      if (page !== current) return;
      if (found) {
        if (!isShown) fill(main, page.nodes);
        [isShown, lostAt] = [true, null];
        tell("live", found.warning);
        page.update(found);
      }
    } catch (error) {
      if (page !== current) return;
      if (error.status === 401) return askForToken();
      if (!(error instanceof Refusal)) {
        reportError(error);
      } else if (error.status === 404) {
        fill(
          main,
          empty(
            "Not found",
            `The server says: ${error.message}. `,
            el("a", { href: "#/" }, "See all runs"),
          ),
        );
        isShown = false;
        tell("live");
      } else {
        lostAt ??= new Date().toLocaleTimeString();
        const why =
          error.status === 503
            ? `The server is busy or unwell (${error.message})`
            : "Disconnected from the server";
        tell("offline", `${why} since ${lostAt}. Trying again.`);
        if (!isShown)
          fill(main, empty("Nothing to show yet", "This page fills in when the server answers."));
      }
    }
    await new Promise((resolve) => setTimeout(resolve, lostAt ? 2 * POLL_MS : POLL_MS));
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
  current = run ? runPage(Number(run[1]), server) : isWorkers ? workersPage() : runsPage();
  document.title = `${current.title} · Skerry`;
  document.querySelectorAll("nav a").forEach((item, k) => {
    item.ariaCurrent = k === Number(isWorkers) ? "page" : null;
  });
  fill(main, el("p.soft", "Loading…"));
  follow(current);
}

addEventListener("hashchange", route);
route();
