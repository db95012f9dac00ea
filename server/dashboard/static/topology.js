// The archipelago: each island in its worker's colour, within a ring that shows its progress.

import { chart, grid, strokes } from "./charts.js";
import { DISTINCT, GREY, key } from "./colours.js";
import { count, el, fill, plural, refill, table, watcher, whole } from "./dom.js";
import { gestures, nearest } from "./explorer/gestures.js";

const COLOURS = DISTINCT.slice(0, 6);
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

const holder = (island) => (island.dormant ? "dormant" : (island.worker ?? "no worker"));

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
  let radius = 0;
  const hasChanged = watcher();

  // The edges seldom change, and may be thousands. The islands are marks above them.
  function draw(theme, width, height) {
    const { places, spacing } = layout(islands.length, isCircular);
    const size = Math.min(width, height) / 2 - 19;
    const wide = size * Math.min(1.5, width / height);
    radius = Math.max(1.2, Math.min(12, 0.3 * spacing * size));
    pixels = places.map(([x, y]) => [width / 2 + wide * x, height / 2 + size * y]);
    const opacity = Math.min(0.5, 2.5 / Math.sqrt(edges.length));
    const lines = edges.map(([a, b]) => [...pixels[a], ...pixels[b]]);
    return {
      grid: grid(0, 0, 0, 0),
      xAxis: { show: false, min: 0, max: width },
      yAxis: { show: false, min: 0, max: height, inverse: true },
      series: lines.length ? [strokes(lines, theme.soft, 1, opacity)] : [],
    };
  }

  function marks(theme) {
    if (pixels.length !== islands.length) return [];
    const link = (edge) => [
      "Polyline",
      {
        shape: { points: edge.map((k) => pixels[k]) },
        style: { stroke: theme.mark, lineWidth: 1.5 },
      },
    ];
    const found = edges.filter((edge) => edge.includes(pointed)).map(link);
    islands.forEach((island, k) => {
      const [colour, share] = [
        colours.get(island.worker) ?? GREY,
        Math.min(1, island.generation / goal),
      ];
      const [cx, cy] = pixels[k];
      const disc = (r, style) => ["Circle", { shape: { cx, cy, r }, style }];
      const ring = (part, fill) => {
        const [startAngle, endAngle] = [-Math.PI / 2, Math.PI * (2 * part - 0.5)];
        return [
          "Sector",
          {
            shape: { cx, cy, r0: 1.2 * radius, r: 1.4 * radius, startAngle, endAngle },
            style: { fill },
          },
        ];
      };
      if (radius > 4)
        found.push(
          disc(1.42 * radius, { fill: theme.card }),
          ring(1, theme.line),
          ring(share, colour),
        );
      const opacity = island.dormant ? 0.3 : radius > 4 ? 1 : 0.35 + 0.65 * share;
      found.push(disc(radius, { fill: colour, opacity }));
      const style = {
        text: `${k}`,
        fill: "#fff",
        align: "center",
        verticalAlign: "middle",
        font: "12px system-ui",
      };
      if (radius > 9) found.push(["Text", { x: cx, y: cy, style }]);
    });
    return found;
  }

  const plot = chart(".topology", "The islands and their links", draw, marks);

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
    plot.remark();
  }
  function point(at) {
    const distance = (k) => Math.hypot(pixels[k][0] - at[0], pixels[k][1] - at[1]);
    const found = at ? nearest(pixels.length, distance, 22) : pointed;
    if (found !== pointed) ((pointed = found), explain());
  }
  gestures(plot.node, { hover: point, click: point, drag: () => null });
  details.ontoggle = explain;

  function update({ state, settings, is_circular, islands: total }, found, links) {
    islands = found;
    const everyPair = () => islands.flatMap((_, b) => islands.slice(0, b).map((_, a) => [a, b]));
    edges = links ?? (islands.length <= MOST_IN_A_CIRCLE ? everyPair() : []);
    goal = settings.generations || Math.max(1, ...islands.map((island) => island.generation));
    isCircular = is_circular;
    const held = new Map();
    for (const { worker } of islands)
      if (worker !== null) held.set(worker, (held.get(worker) ?? 0) + 1);
    for (const name of colours.keys()) if (!held.has(name)) colours.delete(name);
    for (const [name] of [...held].sort((a, b) => b[1] - a[1])) {
      const free = COLOURS.find((colour) => ![...colours.values()].includes(colour));
      if (free && !colours.has(name)) colours.set(name, free);
    }
    const others = held.size - colours.size;
    const isOver = !["queued", "running", "interrupted"].includes(state);
    const isDone = ({ generation }) => settings.generations && generation >= settings.generations;
    const free = islands.filter((e) => e.worker === null && !e.dormant && !isDone(e)).length;
    fill(
      legend,
      isOver && held.size > 0 && el("span", "Last evolved by"),
      [...colours].map(([name, colour]) => key(colour, `${name} (${held.get(name)})`)),
      others > 0 && key(GREY, plural(others, "other")),
      !isOver && free > 0 && key(GREY, `no worker (${free})`),
    );
    fill(
      note,
      `${islands.length < total ? `the first ${whole(islands.length)} of ` : ""}${plural(total, "island")} · ${settings.topology}`,
    );
    if (hasChanged(islands.length, edges.length)) plot.redraw();
    explain();
  }

  return {
    node: el(
      ".card",
      el(".row", el("h2", "Archipelago"), note),
      plot.node,
      legend,
      caption,
      details,
    ),
    update,
  };
}
