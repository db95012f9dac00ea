// A point's pictures, its logs and its files. A worker chose their bytes, so a picture is only
// drawn on a canvas, a log is only text, and anything else is only saved.

import { el, fill, plural, refill, size, table } from "../dom.js";
import { command } from "../shell.js";
import { whyNot } from "./requests.js";

const SMALL = 640; // pixels along the longer side
const LOGS = { "skerry-stdout.txt": "What it printed", "skerry-stderr.txt": "Its errors" };

function canvasOf(image, name) {
  const { width, height } = image;
  const canvas = el("canvas", { width, height, role: "img", ariaLabel: name });
  canvas.getContext("2d").drawImage(image, 0, 0);
  return canvas;
}

async function decoded(blob) {
  const whole = await createImageBitmap(blob).catch(() => {
    throw new Error("it is damaged");
  });
  const share = Math.min(1, SMALL / Math.max(whole.width, whole.height));
  const [resizeWidth, resizeHeight] = [whole.width, whole.height].map((e) => Math.ceil(share * e));
  const options = { resizeWidth, resizeHeight, resizeQuality: "high" };
  const small = await createImageBitmap(whole, options);
  whole.close();
  return { blob, small };
}

async function enlarge(blob, name) {
  const close = el("button.small.end", "Close");
  const canvas = canvasOf(await createImageBitmap(blob), name);
  const dialog = el("dialog", { ariaLabel: name }, el(".row", el("bdi", name), close), canvas);
  dialog.onclick = () => dialog.close();
  dialog.onclose = () => dialog.remove();
  document.body.appendChild(dialog).showModal();
}

// Return a function from a view and one of its points to what is known of that point's files:
// { about, pictures, trouble }. A picture has a `name`, a `state` that changes, and `show()`.
export function keptFiles(source, ask) {
  const lastKnown = new Map(); // so that nothing blinks while a newer answer is on its way

  function picture({ run, id }, { name, sha256 }) {
    const found = ask(sha256, async () => decoded(await source.picture(run, id, sha256)));
    function show() {
      if (!found.value)
        return el(".soft", found.error ? `Not shown: ${whyNot(found)}` : "Loading…");
      const onclick = () => enlarge(found.value.blob, name);
      const canvas = canvasOf(found.value.small, name);
      return el("button.picture", { onclick, ariaLabel: `Enlarge ${name}` }, canvas);
    }
    return { name, show, state: [sha256, Boolean(found.value), found.error?.message] };
  }

  return function of({ runs }, point) {
    const { front, status } = runs.find(({ run }) => run === point?.run) ?? {};
    const cause = point?.columns.find(({ meaning }) => meaning === "cause");
    if (!front?.keeps_files && !(cause && point.values.get(cause.name))) return { pictures: [] };
    // Files follow their values, so a point is asked about again until all of them have come.
    const before = lastKnown.get(point.key);
    const isSettled = before?.value.files.every(({ state }) => state !== "coming");
    const key = isSettled ? before.key : `${point.key} ${JSON.stringify(status.files)}`;
    const found = ask(key, () => source.get(`runs/${point.run}/points/${point.id}`));
    if (lastKnown.size > 1000) lastKnown.clear();
    if (found.value) lastKnown.set(point.key, { key, value: found.value });
    const about = found.value ?? before?.value;
    const pictures = about?.pictures.map((each) => picture(point, each)) ?? [];
    return { about, pictures, trouble: found.error && whyNot(found) };
  };
}

export function filesPanel(source, filesOf) {
  const [title, note, gallery, texts] = [el("h2"), el("span.soft"), el(".gallery"), el("")];
  const node = el(".card.files", el(".row", title, note), el(".halves", gallery, texts));

  function list({ run, id }, { files, largest }) {
    const trouble = el("p.soft.refused", { role: "status" });
    function name({ name, state, size: bytes, sha256 }) {
      if (!source.download || state !== "stored" || bytes > largest) return el("bdi", name);
      const save = () => source.download(`runs/${run}/points/${id}/file/${sha256}`, name);
      const onclick = () => save().catch((error) => fill(trouble, `${name}: ${error.message}`));
      return el("button.link", { onclick, title: "Save it" }, el("bdi", name));
    }
    const state = ({ state, reason }) =>
      ({ stored: "", coming: "still with its worker" })[state] ?? `left out: ${reason}`;
    const columns = [
      ["Name", "", name],
      ["Size", ".number", (each) => size(each.size)],
      ["", ".soft", state],
    ];
    const { place } = source.about;
    const line = place && command(`files ${run} ${id} --output point-${id}`, place);
    return el(
      "details",
      el("summary", plural(files.length, "file")),
      el(".scroll", table(columns, files, ".tight")),
      trouble,
      line && el("p.soft", "To fetch them all: ", el("code", line)),
    );
  }

  const log = ({ name, text, is_cut: isCut }) =>
    el(
      "",
      el("h3", LOGS[name], isCut && el("span.soft", " (the end)")),
      text === null
        ? el("p.soft", "It is too large for a report. The dashboard shows it.")
        : el("pre.log", { tabIndex: 0 }, text),
    );

  function update(view) {
    const { current } = view;
    const { about, pictures, trouble } = filesOf(view, current);
    const hasSome = Boolean(about?.failure || about?.files.length);
    // While the next point's are on their way, the card keeps its place.
    const isWaiting =
      current && !about && !trouble && !node.hidden && view.runs[0].front.keeps_files;
    node.hidden = !hasSome && !trouble && !isWaiting;
    node.classList.toggle("waiting", Boolean(isWaiting));
    if (node.hidden || isWaiting) return;
    fill(title, `${about?.failure ? "The failure" : "The files"} of point ${current.name}`);
    fill(note, trouble && `Not shown: ${trouble}`);
    const figure = ({ name, show }) => el("figure", show(), el("figcaption.soft", el("bdi", name)));
    refill(
      gallery,
      pictures.map(({ name, state }) => [name, state]),
      () => pictures.map(figure),
    );
    gallery.hidden = !pictures.length;
    const isNew = refill(texts, [current.key, about], () => [
      about?.failure && el("pre.log", { tabIndex: 0 }, about.failure),
      ...(about?.logs.map(log) ?? []),
      about?.files.length > 0 && list(current, about),
    ]);
    for (const each of isNew ? texts.querySelectorAll(".log") : [])
      each.scrollTop = each.scrollHeight;
  }

  return { node: Object.assign(node, { hidden: true }), update };
}
