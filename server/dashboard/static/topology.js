// The archipelago: each island in its worker's colour, within a ring that shows its progress.

import { dot, liveCanvas, nearest, pointerAt, range, text } from "./canvas.js";
import { count, el, fill, plural, refill, table, whole } from "./dom.js";

const COLOURS = ["#2b8fd6", "#e8762c", "#1faa7b", "#c66fb0", "#b99a12", "#7f7be8"];
const GREY = "#8795a3";
const MOST_IN_A_CIRCLE = 48;
const LISTED_ISLANDS = 256;

// A circle, or else a sunflower, whose middle has the oldest islands: those are the hubs.
function layout(islands, isCircular) {
  const isCircle = isCircular || islands <= MOST_IN_A_CIRCLE;
  const places = Array.from({ length: islands }, (_, k) => {
    const radius = isCircle ? Number(islands > 1) : Math.sqrt((k + 0.5) / islands);
    const angle = isCircle ? (2 * Math.PI * k) / islands : k * Math.PI * (3 - Math.sqrt(5));
    return [radius * Math.sin(angle), -radius * Math.cos(angle)];
  });
  return { places, spacing: isCircle ? (2 * Math.PI) / islands : 1.7 / Math.sqrt(islands) };
}

const holder = (island) => (island.dormant ? "dormant" : (island.worker ?? "no worker yet"));

const COLUMNS = [
  ["Island", "", (island) => island.island],
  ["Worker", "", (island) => el("bdi", holder(island))],
  ["Generation", ".number", (island) => whole(island.generation)],
  [
    "Accepted",
    ".number",
    (island) => `${count(island.migrants_accepted)} of ${count(island.migrants_offered)}`,
  ],
  ["Failed", ".number.wide", (island) => count(island.failures)],
];

export function topologyPanel() {
  const [note, legend, caption, list] = [
    el("span.soft"),
    el(".row.soft"),
    el(".soft"),
    el(".scroll"),
  ];
  const details = el("details", el("summary.soft", "Every island"), list);
  const colours = new Map(); // a worker keeps its colour for as long as it has an island
  let [islands, edges, goal, isCircular, pixels, pointed] = [[], [], 1, false, [], -1];
  let backdrop = null; // the edges, which seldom change and may be thousands

  function drawEdges(width, height, theme) {
    const mark = [width, height, theme.soft, islands.length, edges.length].join();
    if (backdrop?.mark === mark) return backdrop;
    backdrop = Object.assign(
      new OffscreenCanvas(width * devicePixelRatio, height * devicePixelRatio),
      { mark },
    );
    const pen = backdrop.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, {
      strokeStyle: theme.soft,
      globalAlpha: Math.min(0.5, 2.5 / Math.sqrt(edges.length)),
    });
    edges.forEach((edge) => link(pen, edge));
    return backdrop;
  }

  function link(pen, [a, b]) {
    pen.beginPath();
    pen.moveTo(...pixels[a]);
    pen.lineTo(...pixels[b]);
    pen.stroke();
  }

  const canvas = liveCanvas("The islands and their links", (pen, width, height, theme) => {
    const { places, spacing } = layout(islands.length, isCircular);
    const size = Math.min(width, height) / 2 - 19;
    const radius = Math.max(1.2, Math.min(12, 0.3 * spacing * size));
    pixels = places.map(([x, y]) => [
      width / 2 + size * x * Math.min(1.5, width / height),
      height / 2 + size * y,
    ]);
    pen.drawImage(drawEdges(width, height, theme), 0, 0, width, height);
    Object.assign(pen, { strokeStyle: theme.mark, lineWidth: 1.5 });
    edges.filter((edge) => edge.includes(pointed)).forEach((edge) => link(pen, edge));
    islands.forEach((island, k) => {
      const [colour, share] = [
        colours.get(island.worker) ?? GREY,
        Math.min(1, island.generation / goal),
      ];
      if (radius > 4) {
        dot(pen, ...pixels[k], radius * 1.42, theme.card);
        for (const [part, tone] of [
          [1, theme.line],
          [share, colour],
        ]) {
          Object.assign(pen, { strokeStyle: tone, lineWidth: radius / 5 });
          pen.beginPath();
          pen.arc(...pixels[k], radius * 1.3, -Math.PI / 2, Math.PI * (2 * part - 0.5));
          pen.stroke();
        }
      }
      pen.globalAlpha = island.dormant ? 0.3 : radius > 4 ? 1 : 0.35 + 0.65 * share;
      dot(pen, ...pixels[k], radius, colour);
      pen.globalAlpha = 1;
      if (radius > 9) text(pen, String(k), pixels[k][0], pixels[k][1] + 0.5, "#fff");
    });
  });

  function explain() {
    const island = islands[pointed];
    fill(
      caption,
      island
        ? [
            `Island ${pointed}, `,
            el("bdi", holder(island)),
            `: generation ${whole(island.generation)}, ${count(island.migrants_accepted)} of ${count(island.migrants_offered)} migrants accepted`,
          ]
        : "Colour shows the worker, and a ring the island's progress. Point at one for more.",
    );
    if (details.open)
      refill(list, islands, () => table(COLUMNS, islands.slice(0, LISTED_ISLANDS), ".tight"));
    canvas.redraw();
  }
  canvas.onpointermove = canvas.onpointerdown = (event) => {
    const [x, y] = pointerAt(event);
    const found = nearest(pixels.length, (k) => Math.hypot(pixels[k][0] - x, pixels[k][1] - y), 22);
    if (found !== pointed) ((pointed = found), explain());
  };
  details.ontoggle = explain;

  function update({ settings, is_circular, islands: total }, found, links) {
    islands = found;
    const everyPair = () => islands.flatMap((_, b) => islands.slice(0, b).map((_, a) => [a, b]));
    edges = links ?? (islands.length <= MOST_IN_A_CIRCLE ? everyPair() : []);
    goal = settings.generations || range(islands.map((island) => island.generation))[1] || 1;
    isCircular = is_circular;
    const held = new Map();
    for (const { worker } of islands)
      if (worker !== null) held.set(worker, (held.get(worker) ?? 0) + 1);
    for (const name of colours.keys()) if (!held.has(name)) colours.delete(name);
    for (const [name] of [...held].sort((a, b) => b[1] - a[1])) {
      const free = COLOURS.find((colour) => ![...colours.values()].includes(colour));
      if (free && !colours.has(name)) colours.set(name, free);
    }
    const key = (colour, words) => {
      const swatch = el("span.key");
      swatch.style.background = colour;
      return el("span", swatch, el("bdi", words));
    };
    const others = held.size - colours.size;
    fill(
      legend,
      [...colours].map(([name, colour]) => key(colour, `${name} (${held.get(name)})`)),
      others > 0 && key(GREY, plural(others, "other")),
    );
    fill(
      note,
      `${islands.length < total ? `the first ${whole(islands.length)} of ` : ""}${plural(total, "island")} · ${settings.topology}`,
    );
    explain();
  }

  return {
    node: el(".card", el(".row", el("h2", "Archipelago"), note), canvas, legend, caption, details),
    update,
  };
}
