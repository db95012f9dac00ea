// Writing commands for a shell.

// Text of only these means the same between double quotes in sh, cmd and PowerShell.
const PLAIN = /^(?:[\p{L}\p{N} _.,:;+\-*/#()[\]<>=]|!=)*$/u;

const QUOTES = {
  sh: (text) => `'${text.replaceAll("'", "'\\''")}'`,
  PowerShell: (text) => `'${text.replace(/['‘’‚‛]/g, "$&$&")}'`,
};

export const OWN_SHELL = navigator.userAgent.includes("Windows") ? "PowerShell" : "sh";

export const quoted = (text, shell) => (PLAIN.test(text) ? `"${text}"` : QUOTES[shell](text));

// A place has a `db` or a `server`. Commands find the usual database by themselves.
export const named = (place) =>
  Object.entries(place).filter(([kind, name]) => !(kind === "db" && name === "skerry.db"));

export function command(words, place, shell = OWN_SHELL) {
  const word = (text) => (/^[\w./:-]+$/.test(text) ? text : quoted(text, shell));
  const flags = named(place).map(([kind, name]) => `--${kind} ${word(name)}`);
  return ["skerry", words, ...flags].join(" ");
}
