// When each worker of a run by points was evaluating.

import { axis, chart, grid, shortened, strokes, timeUnit } from "../charts.js";
import { key } from "../colours.js";
import { duration, el, fill, number, refill, table as tableOf, watcher, whole } from "../dom.js";
import { doubles } from "./points.js";

const FEW = 3000; // of more bars, those that touch are joined
const COLUMNS = [
  ["Worker", "", (row) => el("bdi", row.name)],
  ["Evaluations", ".number", (row) => whole(row.count)],
  ["Failed", ".number", (row) => whole(row.failed)],
  ["Mean time", ".number", (row) => duration(row.seconds / row.count)],
];

function barsOf(table) {
  const heights = doubles(table.timeline.heights);
  const [ends, seconds, cause] = ["finished", "seconds", "cause"].map(
    (each) => table.record(each).values,
  );
  const bar = (row) => ({
    height: heights[row],
    end: ends[row],
    seconds: seconds[row],
    hasFailed: !isNaN(cause[row]),
    id: table.ids[row],
  });
  return [...heights.keys()].filter((row) => !isNaN(heights[row])).map(bar);
}

function joined(bars, gap) {
  const [lines, last] = [[], new Map()];
  for (const { height, end, seconds } of bars) {
    const line = last.get(height);
    if (line && end - seconds - line[2] < gap) line[2] = Math.max(line[2], end);
    else last.set(height, lines[lines.push([end - seconds, height, end, height]) - 1]);
  }
  return lines;
}

export function timelinePanel() {
  let [table, bars, picked] = [null, [], null];
  const [note, legend, list] = [el("span.soft"), el(".row.soft"), el(".scroll")];

  const plot = chart(
    ".timeline",
    "The evaluations of each worker over time",
    (theme, width, height) => {
      if (!bars.length) return "";
      const { workers, lanes } = table.timeline;
      const longest = bars.reduce((most, bar) => Math.max(most, bar.end), 0);
      const [unit, size] = timeUnit(longest);
      const thickness = Math.max(
        0.5,
        Math.min(16, (0.7 * (height - 80)) / workers.length / Math.max(...lanes)),
      );
      // Neighbours differ a little in shade, or a busy core would be one long bar.
      const isFew = bars.length <= FEW;
      const turns = new Map();
      const shade = ({ hasFailed, height }) =>
        hasFailed ? 2 : isFew ? turns.set(height, 1 - (turns.get(height) ?? 0)).get(height) : 1;
      const groups = [[], [], []];
      for (const bar of bars) groups[shade(bar)].push(bar);
      // None is too short to be seen.
      const visible = ([begin, y, end]) => [Math.min(begin, end - longest / 2000), y, end, y];
      const series = groups.map((group, k) => {
        const lines = joined(group, isFew ? -Infinity : longest / 2000).map(visible);
        return strokes(lines, k === 2 ? theme.bad : theme.accent, thickness, k ? 1 : 0.6);
      });
      const bar = bars.find(({ id }) => id === picked);
      const ring = { color: "transparent", borderColor: theme.mark, borderWidth: 2.5, opacity: 1 };
      if (bar)
        series.push({
          type: "scatter",
          data: [[bar.end - bar.seconds / 2, bar.height]],
          symbolSize: 18,
          itemStyle: ring,
          silent: true,
          z: 5,
        });
      fill(
        legend,
        key(theme.accent, "has values"),
        groups[2].length > 0 && key(theme.bad, "failed"),
      );
      const names = workers.map((name) => shortened(name, width < 500 ? 8 : 20));
      const { start, end } = plot.option()?.dataZoom?.[0] ?? {};
      const customValues = [...names.keys()];
      const step = echarts.number.nice(longest / size / Math.ceil(width / 130), true) * size;
      return {
        grid: grid(16 + 7 * Math.max(...names.map((name) => name.length)), 20, 4, 76),
        xAxis: axis(theme, unit, {
          min: 0,
          max: longest,
          maxInterval: step,
          axisLabel: { formatter: (each) => number(each / size, 4), showMaxLabel: false },
        }),
        yAxis: axis(theme, "", {
          min: -0.5,
          max: names.length - 0.5,
          inverse: true,
          splitLine: { show: false },
          axisLabel: { customValues, formatter: (k) => names[k] ?? "" },
        }),
        dataZoom: {
          type: "slider",
          filterMode: "none",
          showDataShadow: false,
          showDetail: false,
          brushSelect: false,
          height: 18,
          bottom: 6,
          start,
          end,
          borderColor: theme.line,
        },
        series: series.filter((each) => each.data.length),
      };
    },
  );

  const details = el("details", el("summary.soft", "As a table"), list);
  const node = el(
    ".card",
    el(".row", el("h2", "Workers over time"), note),
    plot.node,
    legend,
    details,
  );
  const hasChanged = watcher();

  function update({ runs: [{ evaluations, run, name }], runs, current }) {
    if (evaluations !== table)
      [table, bars] = [evaluations, evaluations ? barsOf(evaluations) : []];
    node.hidden = !bars.length;
    picked = bars.length <= FEW && current?.run === run ? current.id : null;
    if (node.hidden || !hasChanged(table, picked, runs.length)) return;
    const { workers, lanes } = table.timeline;
    const facts = [runs.length > 1 && name, table.total > table.size && "a sample"];
    fill(note, [...facts, "a bar for each evaluation"].filter(Boolean).join(" · "));
    const band = Math.min(70, 14 + 8 * Math.max(...lanes));
    plot.node.style.height = `${84 + Math.min(500, band * workers.length)}px`;
    const rows = workers.map((each) => ({ name: each, count: 0, failed: 0, seconds: 0 }));
    for (const { height, seconds, hasFailed } of bars) {
      const row = rows[Math.round(height)];
      [row.count, row.failed, row.seconds] = [
        row.count + 1,
        row.failed + hasFailed,
        row.seconds + seconds,
      ];
    }
    refill(list, rows, () => tableOf(COLUMNS, rows, ".tight"));
    plot.redraw();
  }

  return { node, update };
}
