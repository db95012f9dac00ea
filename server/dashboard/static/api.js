// Asking the server. The token arrives behind the # of a link, and is kept for this tab only.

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

async function get(path, patience) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
  const response = await fetch(`api/${path}`, { headers, signal: AbortSignal.timeout(patience) });
  if (!response.ok)
    throw new Refusal(response.status, (await response.text()).trim().slice(0, 300));
  return response;
}

export const getJson = async (path) => (await get(path, PATIENCE_MS / 3)).json();

export async function download(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await get(path, 2 * PATIENCE_MS)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), PATIENCE_MS);
}
