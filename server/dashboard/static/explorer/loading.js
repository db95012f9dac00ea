// Keeping the points of some runs up to date, without holding up the page or the server.

import { decode, heading } from "./points.js";

// After an answer, its like is not asked for during so many times what it took.
const REST = 4;

// `arrived()` is called whenever there is something new.
export function loader(source, arrived) {
  const [known, asked] = [new Map(), new Map()];
  const loaded = { runs: [], quality: null, listed: [], model: null, unlike: [], trouble: "" };
  let wanted = null;

  // Return a document if it may have changed, or else nothing.
  async function fresh(path, mark) {
    const last = asked.get(path);
    const isResting = !wanted.isLast && performance.now() < last?.notBefore;
    if (last?.mark === mark || isResting) return null;
    const began = performance.now();
    const found = await source.get(path);
    const now = performance.now();
    asked.set(path, { mark: found.mark ?? mark, notBefore: now + REST * (now - began) });
    return found;
  }

  async function load({ run, own, others }) {
    const [entries, unlike] = [[], []];
    for (const number of [run, ...others]) {
      const entry = known.get(number) ?? { run: number, name: source.nameOf(number) };
      const found = number === run ? own : await source.get(`runs/${number}`).catch(ifNotFound);
      if (!found) continue;
      const front = await fresh(`runs/${number}/front`, found.mark);
      Object.assign(
        entry,
        { status: found.status, mark: found.mark },
        front && { front: decode(front) },
      );
      known.set(number, entry);
      if (objectivesOf(entry) === objectivesOf(entries[0] ?? entry)) entries.push(entry);
      else unlike.push(entry.name);
    }
    Object.assign(loaded, { runs: entries, unlike });
    arrived();
    for (const entry of entries.filter(({ status }) => status.settings.work === "points")) {
      const found = await fresh(`runs/${entry.run}/evaluations`, entry.mark).catch(ifNotFound);
      if (!found) continue;
      entry.evaluations = decode(found);
      arrived();
    }
    const path = `quality/${entries.map((entry) => entry.run).toSorted((a, b) => a - b)}`;
    if (loaded.quality?.path !== path) asked.delete(path);
    const quality = await fresh(path, `${entries.map((entry) => entry.mark)}`);
    if (quality) loaded.quality = { ...quality, path };
    const list = await fresh("runs", Math.floor(performance.now() / 10000));
    if (list) loaded.listed = list.runs;
  }

  // It may take long, so the points do not wait for it.
  async function loadModel({ run, own }) {
    if (own.status.settings.work !== "points") return;
    loaded.model = (await fresh(`runs/${run}/model`, own.mark).catch(ifRefused)) ?? loaded.model;
  }

  // Return a function that has some work done with what is wanted by then, never twice at a time.
  function inTurn(work) {
    let [turns, isDue] = [null, false];
    async function repeat() {
      do {
        isDue = false;
        await work(wanted);
        arrived();
      } while (isDue);
      turns = null;
    }
    return () => ((isDue = true), (turns ??= repeat()));
  }

  const model = inTurn(loadModel);
  const points = inTurn(async (what) => {
    try {
      await load(what);
      loaded.trouble = "";
      model();
    } catch (error) {
      if (error.status === undefined) reportError(error);
      loaded.trouble = `The points could not be fetched: ${error.message}`;
    }
  });

  // The promise is kept when all has come.
  async function want(changes) {
    wanted = { ...wanted, ...changes };
    if (!wanted.own) return;
    await points();
    if (wanted.isLast) await model();
  }

  return { loaded, want };
}

function objectivesOf({ front }) {
  return `${[...front.columns.values()].filter(({ role }) => role === "objective").map(heading)}`;
}

function ifNotFound(error) {
  if (error.status !== 404) throw error;
}

function ifRefused(error) {
  if (error.status === undefined) reportError(error);
}
