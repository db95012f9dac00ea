// Asking the server. The token arrives behind the # of a link, and is kept for this tab only.

import { saveFile } from "./dom.js";

const PATIENCE_MS = 60000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => Boolean(sessionStorage.getItem("token"));

export function setToken(text) {
  const linked = text.match(/token=([^&\s]+)/);
  let token = text.trim();
  try {
    token = linked ? decodeURIComponent(linked[1]) : token;
  } catch {
    // A damaged link is tried as it is, and refused.
  }
  sessionStorage.setItem("token", token.replace(/[^!-~]/g, ""));
}

// `read` takes the body from a response. A server that cannot be reached has the status 0.
async function get(path, timeout, read) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
  try {
    const response = await fetch(`api/${path}`, { headers, signal: AbortSignal.timeout(timeout) });
    if (response.ok) return await read(response);
    throw new Refusal(response.status, (await response.text()).trim().slice(0, 300));
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal(0, error.message);
  }
}

export const getJson = (path) => get(path, PATIENCE_MS / 3, (response) => response.json());

const getLarge = (path) => get(path, 2 * PATIENCE_MS, (response) => response.json());

// What the page of a run needs. A report has its own.
export const server = {
  get: getLarge,
  flight: (run, id, x) => getLarge(`runs/${run}/flight/${x}`),
  download: async (path, name) =>
    saveFile(await get(path, 2 * PATIENCE_MS, (response) => response.blob()), name),
  nameOf: (run) => `Run ${run}`,
  overlaid: () => [],
  isAllFirst: () => false,
};
