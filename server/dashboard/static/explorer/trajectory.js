// The picked point of a tour: its path among the planets' orbits, and its events.

import { axis, chart, grid } from "../charts.js";
import { DISTINCT } from "../colours.js";
import { el, fill, number, table, watcher, whole } from "../dom.js";
import { numberOf } from "./points.js";
import { whyNot } from "./requests.js";

const DAYS = 58.132441; // in the unit of time in which the Sun's μ is 1
const LEAST_MARKED = 0.05; // m/s
const dot = (a, b) => a.reduce((sum, each, k) => sum + each * b[k], 0);
const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];
const scaled = (vector, factor) => vector.map((each) => each * factor);

// The conic from one event's state to the next one's place, as seen from the north.
function arc(from, to) {
  const [position, velocity, end] = [
    from.state.slice(0, 3),
    from.state.slice(3),
    to.state.slice(0, 3),
  ];
  const [radius, momentum] = [Math.hypot(...position), cross(position, velocity)];
  const outward = scaled(position, 1 / radius);
  const onward = cross(scaled(momentum, 1 / Math.hypot(...momentum)), outward);
  const eccentricity = cross(velocity, momentum).map((each, k) => each - outward[k]);
  const period = 2 * Math.PI * DAYS * (2 / radius - dot(velocity, velocity)) ** -1.5; // NaN if unbound
  const days = to.day - from.day;
  let sweep = Math.atan2(dot(end, onward), dot(end, outward));
  if (sweep < (days > period / 2 ? 1e-3 : -1e-3)) sweep += 2 * Math.PI;
  if (days > period) sweep += 2 * Math.PI;
  return Array.from({ length: 241 }, (_, k) => {
    const angle = (sweep * k) / 240;
    const way = outward.map((each, i) => each * Math.cos(angle) + onward[i] * Math.sin(angle));
    return scaled(way, dot(momentum, momentum) / (1 + dot(eccentricity, way))).slice(0, 2);
  });
}

const fixed = (value, digits) => value?.toFixed(digits) ?? "";
const COLUMNS = [
  [
    "Event",
    ".number.first",
    (each) => (each.body ? `${each.number}. ${each.body} ${each.event}` : each.event),
  ],
  ["Date", ".number", (each) => each.date.slice(0, 10)],
  ["Δv m/s", ".number", (each) => fixed(each.dv_m_s, 2)],
  ["v∞ km/s", ".number", (each) => fixed(each.relative_speed_km_s, 2)],
  [
    "Altitude km",
    ".number",
    (each) => (each.altitude_km === undefined ? "" : whole(each.altitude_km)),
  ],
];

export function trajectoryPanel(source, ask) {
  let [events, orbits, isNear] = [[], {}, false];
  let words = "Working it out. The first one ever takes a while.";
  const [note, list] = [el("span.soft"), el(".sideways")];

  const plot = chart(
    ".trajectory",
    "The trajectory, seen from the north",
    (theme, width, height) => {
      if (!events.length) return words;
      const arcs = events.slice(1).map((to, k) => arc(events[k], to));
      const inner = events
        .slice(0, -1)
        .filter(({ body }) => body)
        .map(({ state }) => state);
      const reach =
        (isNear ? 1.5 : 1.08) *
        Math.max(...(isNear ? inner : arcs.flat()).map(([x, y]) => Math.hypot(x, y)));
      const perPixel = reach / Math.min(width - 58, height - 52);
      const side = (name, pixels) =>
        axis(theme, name, {
          min: -perPixel * pixels,
          max: perPixel * pixels,
          axisLabel: {
            showMinLabel: false,
            showMaxLabel: false,
            formatter: (each) => number(each, 3),
          },
        });
      const line = (data, color, lineStyle) => ({
        type: "line",
        data,
        color,
        lineStyle,
        showSymbol: false,
        silent: true,
      });
      const legOf = (k) => DISTINCT[(Math.min(k, events.length - 2) >> 1) % DISTINCT.length];
      const marks = events.map((each, k) => ({
        value: each.state.slice(0, 2),
        symbol: each.body ? "circle" : each.dv_m_s < LEAST_MARKED ? "none" : "diamond",
        itemStyle: { color: legOf(k), opacity: 1, borderColor: theme.card },
        // Two fly-bys of a resonance are at one place, so odd and even go to opposite sides.
        label: {
          show: Boolean(each.body),
          formatter: () => `${each.number}`,
          position: each.number % 2 ? "top" : "bottom",
          color: theme.ink,
          fontWeight: 700,
        },
      }));
      const sun = { value: [0, 0], itemStyle: { color: "#f2b705", opacity: 1 } };
      const visited = Object.entries(orbits).filter(([name]) =>
        events.some(({ body }) => body === name),
      );
      return {
        grid: grid(48, 10, 8, 44),
        xAxis: side("x (au)", width - 58),
        yAxis: { ...side("y (au)", height - 52), nameGap: 32 },
        series: [
          ...visited.map(([, path]) => line(path, theme.soft, { width: 1, type: "dashed" })),
          ...arcs.map((path, k) => line(path, legOf(k), { width: 2 })),
          { type: "scatter", data: [sun, ...marks], symbolSize: 11, silent: true, z: 5 },
        ],
      };
    },
  );

  function show(name, flight, planets) {
    const failed = [flight, planets].find(({ error }) => error);
    events = failed ? [] : flight.value.events.map((each, k) => ({ ...each, number: 1 + k / 2 }));
    [orbits, words] = [planets.value?.orbits, failed && `No trajectory: ${whyNot(failed)}`];
    const dv = events.reduce((sum, each) => sum + (each.dv_m_s ?? 0), 0).toFixed(2);
    fill(
      note,
      !failed && `Point ${name}: manoeuvres of ${dv} m/s, ${whole(events.at(-1).day)} days`,
    );
    fill(list, !failed && table(COLUMNS, events, ".tight"));
    plot.redraw();
  }

  const near = el("button.end", { ariaPressed: false }, "Near the Sun");
  near.onclick = () => ((near.ariaPressed = isNear = !isNear), plot.redraw());
  const node = el(
    ".card.flight",
    el(".row", el("h2", "Trajectory"), note, near),
    el(".halves", plot.node, list),
  );
  const hasChanged = watcher();

  function update({ current, runs }) {
    const { front } = runs.find(({ run }) => run === current?.run) ?? {};
    node.hidden = !front?.tour;
    if (node.hidden) return;
    const { run, id, key, name } = current;
    const variables = [...front.columns.values()].filter(({ role }) => role === "variable");
    const x = variables.map((column) => numberOf(column, current));
    const planets = ask(`orbits ${run}`, () => source.get(`runs/${run}/orbits`));
    const flight = ask(key, () => source.flight(run, id, x));
    const haveCome = [flight, planets].every((each) => each.value || each.error);
    if (haveCome && hasChanged(flight, planets, name)) show(name, flight, planets);
  }

  return { node, update };
}
