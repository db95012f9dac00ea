// Taking the selection away: as a file, or as the command that gives it.

import { el, fill, saveFile, whole } from "../dom.js";
import { OWN_SHELL } from "../shell.js";
import { pointCommand, selectionCommand } from "./commands.js";
import { valueAt } from "./points.js";

// As in `skerry front`, text that a spreadsheet would run as a formula gets an apostrophe.
function cell(value) {
  if (typeof value !== "string" || /^-[\d.]+(e[-+]?\d+)?$/.test(value)) return value ?? "";
  const marked = /^[\t\r]|^\s*[=+\-@＝＋－＠]/.test(value) ? `'${value}` : value;
  const text = marked.replace(/([;\t\r\n][ "]*)(?=[=+@-])/g, "$1'");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csv({ points: { columns }, selection }) {
  const line = (values) => `${values.map(cell).join(",")}\n`;
  const lines = Array.from(selection.rows, (row) =>
    line(columns.map((each) => valueAt(each, row))),
  );
  return new Blob([line(columns.map(({ name }) => name)), ...lines], { type: "text/csv" });
}

// A page that came without TLS has no clipboard but through the selection.
async function copy(code, button) {
  getSelection().selectAllChildren(code);
  const viaClipboard = navigator.clipboard?.writeText(code.textContent).then(
    () => true,
    () => false,
  );
  const isDone = (await viaClipboard) || document.execCommand("copy");
  fill(button, isDone ? "Copied" : "Press Ctrl+C");
  setTimeout(() => fill(button, "Copy"), 2000);
}

export function exports(run, source, change) {
  let view = null;
  const languages = ["sh", "PowerShell", "Python"].map((name) => el("option", name));
  const menu = el(
    "select",
    { ariaLabel: "Language of the commands", onchange: () => change({ language: menu.value }) },
    languages,
  );
  const hint = el("span.soft");
  const [selected, picked] = ["the selection", "the picked point"].map((what) => {
    const [code, button] = [
      el("code"),
      el("button", { ariaLabel: `Copy the command for ${what}` }, "Copy"),
    ];
    button.onclick = () => copy(code, button);
    return { code, node: el(".command", el("span.soft", `For ${what}`), code, button), button };
  });
  const save = el("button", "Download the selection");
  save.onclick = () => saveFile(csv(view), `selection-${run}.csv`);
  const saveAll = el("button", "Download the whole front");
  saveAll.onclick = () =>
    source.download(`runs/${run}/front.csv`, `front-${run}.csv`).catch((error) => {
      fill(saveAll, error.status === 404 ? "Too large: use the command" : "That failed; try again");
    });
  const caveat = el("p.soft");

  function update(found) {
    view = found;
    const {
      about: { place },
      expressionOf,
    } = source;
    const language = view.state.language ?? OWN_SHELL;
    if (menu.value !== language) menu.value = language;
    menu.hidden = !place;
    fill(hint, place?.server && "These need an admin's token.");
    if (place?.db && !/^\/|:/.test(place.db)) fill(hint, `Run these where ${place.db} is found.`);
    for (const [{ code, node, button }, isWanted, make] of [
      [selected, view.selection.rows.length, selectionCommand],
      [picked, view.current, pointCommand],
    ]) {
      const text = isWanted ? make(view, { language, place, expressionOf }) : "";
      const words = text ?? "No command gives that; download it instead.";
      if (code.textContent !== words) fill(code, words);
      [node.hidden, button.hidden] = [!isWanted, !text];
    }
    const tables = view.points.parts.map((part) => part.table);
    const [total, leftOut] = ["total", "left_out"].map((name) =>
      tables.reduce((sum, each) => sum + each[name], 0),
    );
    const lacks = [
      total > view.points.size && `a sample of the ${whole(total)} points`,
      view.isAll &&
        view.points.columns.some(({ meaning }) => meaning === "cause") &&
        "only the cause of each failure",
      leftOut > 0 && `all but ${whole(leftOut)} of the columns`,
    ].filter(Boolean);
    fill(
      caveat,
      lacks.length > 0 &&
        `This page and its download have ${lacks.join(", and ")}. The command gives all.`,
    );
    saveAll.hidden = !source.download || !lacks.length || view.isAll;
    save.disabled = !view.selection.rows.length;
  }

  const node = el(
    ".exports",
    el(".row", save, saveAll, menu, hint),
    caveat,
    selected.node,
    picked.node,
  );
  return { node, update };
}
