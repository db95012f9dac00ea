// Asking the server. The token arrives behind the # of a link. A tab keeps its own, and a new tab
// takes the last that this server has accepted.

import { el, saveFile } from "./dom.js";

const PATIENCE_MS = 60000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

const token = () => sessionStorage.getItem("token") ?? localStorage.getItem("token");

export const hasToken = () => Boolean(token());

export function setToken(text) {
  const linked = text.match(/token=([^&\s]+)/);
  let given = text.trim();
  try {
    given = linked ? decodeURIComponent(linked[1]) : given;
  } catch {
    // A damaged link is tried as it is, and refused.
  }
  sessionStorage.setItem("token", given.replace(/[^!-~]/g, ""));
}

export function rememberToken() {
  const accepted = token();
  if (accepted) for (const each of [sessionStorage, localStorage]) each.setItem("token", accepted);
}

export function forgetToken() {
  for (const each of [sessionStorage, localStorage]) each.removeItem("token");
}

// `read` names the way to take the body. A server that cannot be reached has the status 0.
async function ask(path, timeout, read, method = "GET") {
  const headers = hasToken() ? { Authorization: `Bearer ${token()}` } : {};
  try {
    const signal = AbortSignal.timeout(timeout);
    const response = await fetch(`api/${path}`, { method, headers, signal });
    if (response.ok) return await response[read]();
    throw new Refusal(response.status, (await response.text()).trim().slice(0, 300));
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal(0, "the server does not answer");
  }
}

export const getJson = (path) => ask(path, PATIENCE_MS / 3, "json");

const getLarge = (path, read = "json") => ask(path, 2 * PATIENCE_MS, read);

// What the pages need. A report has its own.
export const server = {
  about: null, // what the server says of itself, and of our token
  get: getLarge,
  flight: (run, id, x) => getLarge(`runs/${run}/flight/${x}`),
  picture: (run, id, digest) => getLarge(`runs/${run}/points/${id}/picture/${digest}`, "blob"),
  download: async (path, name) => saveFile(await getLarge(path, "blob"), name),
  act: (path, query) =>
    ask(`${path}?${new URLSearchParams(query)}`, 2 * PATIENCE_MS, "text", "POST"),
  linkTo: (run, ...words) => el("a", { href: `#/runs/${run}` }, ...words),
  nameOf: (run) => `Run ${run}`,
  overlaid: () => [],
  isAllFirst: () => false,
};
