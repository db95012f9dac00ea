// The command, or the line of Python, that gives what is selected or picked.

import { labelsOf } from "./points.js";

// Text of only these means the same between double quotes in sh, cmd and PowerShell.
const PLAIN = /^(?:[\p{L}\p{N} _.,:;+\-*/#()[\]<>=]|!=)*$/u;

const QUOTES = {
  sh: (text) => `'${text.replaceAll("'", "'\\''")}'`,
  PowerShell: (text) => `'${text.replace(/['‘’‚‛]/g, "$&$&")}'`,
};

// Return one run's limits as `--where` takes them.
function conditions(limits, { columns }) {
  return limits.flatMap(({ name, least, most, among }) => {
    const column = columns.get(name);
    if (!column) return []; // it is the one that tells runs apart
    if (!among)
      return [least !== null && `${name}>=${least}`, most !== null && `${name}<=${most}`].filter(
        Boolean,
      );
    if (among.length === 1) return [`${name}==${among[0]}`];
    const wanted = new Set(among);
    const others = labelsOf(column).filter((label) => !wanted.has(label));
    // Any limit leaves out the points that have no value.
    if (!others.length && column.values.some(Number.isNaN)) others.push("(no value)");
    return others.map((label) => `${name}!=${label}`);
  });
}

function line({ run, isAll, where, weights }, language) {
  if (run === null) return null;
  // The command strips the ends of a value, and a terminal would obey control characters.
  if (where.some((text) => /\p{C}|==\s|!=\s|[\s=]$/u.test(text))) return null;
  if (language === "Python" || language === "notebook") {
    const all = isAll ? "all=True" : "";
    const start = language === "Python" ? `skerry.open_run(${run}).result(${all})` : run;
    const limits = where.length
      ? `.where(${where.map((text) => JSON.stringify(text)).join(", ")})`
      : "";
    return start + limits + (weights ? `.best([${weights.join(", ")}])` : "");
  }
  const quoted = (text) => (PLAIN.test(text) ? `"${text}"` : QUOTES[language](text));
  const words = [
    "skerry front",
    run,
    isAll && "--all",
    ...where.map((text) => `--where ${quoted(text)}`),
  ];
  return [...words, weights && `--weights "${weights}"`].filter(Boolean).join(" ");
}

// `startOf(run, isAll)` is the run's number, or for a notebook the expression that gives its result.
// Both return null if that cannot be written.
export function selectionCommand({ points, limits, selection, isAll }, language, startOf) {
  const hasAny = ({ first, table }) =>
    selection.mask.subarray(first, first + table.size).includes(1);
  const lines = points.parts.filter(hasAny).map(({ run, table }) => {
    return line({ run: startOf(run, isAll), isAll, where: conditions(limits, table) }, language);
  });
  return lines.includes(null) ? null : lines.join("\n");
}

// By its weights, if those give it whatever was sampled or laid over it; or else by its number.
export function pointCommand(
  { points, limits, current, weights, state, isAll, behind },
  language,
  startOf,
) {
  const { table } = points.parts.find(({ run }) => run === current.run) ?? {};
  if (current.isGone) {
    const all = behind?.parts.find(({ run }) => run === current.run)?.table;
    const where = [`${all?.key}==${current.id}`];
    return all ? line({ run: startOf(current.run, true), isAll: true, where }, language) : null;
  }
  if (!table) return null;
  const run = startOf(current.run, isAll);
  const isWeighed = state.point !== current.key && !isAll && points.parts.length === 1;
  const byWeights = isWeighed && table.size === table.total && weights.length > 1;
  const weighed = byWeights && line({ run, where: conditions(limits, table), weights }, language);
  return weighed || line({ run, isAll, where: [`${table.key}==${current.id}`] }, language);
}
