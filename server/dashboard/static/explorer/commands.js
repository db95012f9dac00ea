// The command, or the line of Python, that gives what is selected or picked.

import { command, named, quoted } from "../shell.js";
import { labelsOf } from "./points.js";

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

// `how` has the `language`, the `place` of the runs, and for a notebook `expressionOf(run, isAll)`,
// which gives a run's result. Return null if the command cannot be written.
function line({ run, isAll, where, weights }, { language, place, expressionOf }) {
  // The command strips the ends of a value, and a terminal would obey control characters.
  if (where.some((text) => /\p{C}|==\s|!=\s|[\s=]$/u.test(text))) return null;
  if (!place || language === "Python") {
    const found = named(place ?? {}).map(([kind, name]) => `, ${kind}=${JSON.stringify(name)}`);
    const opened = `skerry.open_run(${run}${found}).result(${isAll ? "all=True" : ""})`;
    const start = place ? opened : expressionOf(run, Boolean(isAll));
    const limits = where.length
      ? `.where(${where.map((text) => JSON.stringify(text)).join(", ")})`
      : "";
    return start && start + limits + (weights ? `.best([${weights.join(", ")}])` : "");
  }
  const words = ["front", run, isAll && "--all"];
  words.push(...where.map((text) => `--where ${quoted(text, language)}`));
  words.push(weights && `--weights "${weights}"`);
  return command(words.filter(Boolean).join(" "), place, language);
}

export function selectionCommand({ points, limits, selection, isAll }, how) {
  const hasAny = ({ first, table }) =>
    selection.mask.subarray(first, first + table.size).includes(1);
  const lines = points.parts.filter(hasAny).map(({ run, table }) => {
    return line({ run, isAll, where: conditions(limits, table) }, how);
  });
  return lines.includes(null) ? null : lines.join("\n");
}

// By its weights, if those give it whatever was sampled or laid over it; or else by its number.
export function pointCommand({ points, limits, current, weights, state, isAll, behind }, how) {
  const { table } = points.parts.find(({ run }) => run === current.run) ?? {};
  if (current.isGone) {
    const all = behind?.parts.find(({ run }) => run === current.run)?.table;
    const where = [`${all?.key}==${current.id}`];
    return all ? line({ run: current.run, isAll: true, where }, how) : null;
  }
  if (!table) return null;
  const { run } = current;
  const isWeighed = state.point !== current.key && !isAll && points.parts.length === 1;
  const byWeights = isWeighed && table.size === table.total && weights.length > 1;
  const weighed = byWeights && line({ run, where: conditions(limits, table), weights }, how);
  return weighed || line({ run, isAll, where: [`${table.key}==${current.id}`] }, how);
}
