// How the runs' fronts improved, against evaluations or time.

import { axis, chart, grid, timeUnit } from "../charts.js";
import { DISTINCT, key } from "../colours.js";
import { count, el, fill, number, percent, plural, refill, watcher } from "../dom.js";
import { extent } from "./points.js";
import { scaleOf } from "./scales.js";

const FEW_MOMENTS = 30;

// Below this share of the hypervolume, a gain is called none.
const LEAST_GAIN = 0.001;
// Points that take less than this are mostly handed out before the model has chosen any.
const QUICK_SECONDS = 0.25;

function lastStretch({ evaluations, size, doubt, bests }, isSingle) {
  const least = Math.max(doubt, LEAST_GAIN);
  const gain = size < least ? `under ${percent(least)}` : percent(size);
  const moved = bests.map(([name, from, to]) => `${name} from ${number(from)} to ${number(to)}`);
  const last = `The last ${plural(evaluations, "evaluation")}`;
  if (isSingle) return moved.length ? `${last} took ${moved}.` : `${last} found nothing better.`;
  const ends = moved.length ? `, and took the best ${moved.slice(0, 3).join("; ")}` : "";
  return `${last} brought ${gain} of the hypervolume${ends}.`;
}

function nextStretch({ evaluations, size }, { objectives, seconds_per_evaluation: seconds }) {
  const [first, second] = objectives;
  const share =
    size < LEAST_GAIN ? `under ${percent(LEAST_GAIN)}` : `about ${number(100 * size, 1)}%`;
  const own = size ? `about ${number(size, 1)} in ${first}` : "nothing";
  const isQuick = (seconds ?? Infinity) < QUICK_SECONDS;
  const but = isQuick
    ? " Workers outrun it when evaluations are this quick, and then gain less."
    : "";
  return `The model expects ${evaluations} more of its choice to bring ${second ? share : own}.${but}`;
}

// Is it done?
function outlook({ runs: [{ run, status }], quality, model }) {
  const { gain } = quality?.curves[run] ?? {};
  const silence = "The model cannot say what more would bring.";
  return [
    gain && lastStretch(gain, status.objectives.length === 1),
    model && (model.expected ? nextStretch(model.expected, status) : silence),
  ].filter(Boolean);
}

export function qualityPanel(change) {
  let view = null;
  const [title, note, legend] = [el("h2"), el("span.soft"), el(".row.soft")];
  const against = () => view.state.against ?? "evaluations";
  const curves = () => view.runs.map(({ run }) => view.quality?.curves[run]);

  const plot = chart(".quality", "The quality of the front as the run went on", (theme, width) => {
    const values = view ? curves().flatMap((curve) => curve?.values ?? []) : [];
    if (!values.length) return view?.quality ? "Nothing has been measured" : "";
    const longest = extent(curves().flatMap((curve) => curve?.[against()] ?? [])).high;
    const isTime = against() === "seconds";
    const [unit, size] = isTime ? timeUnit(longest) : ["evaluations", 1];
    const up = scaleOf({ values, ...extent(values) }, view.quality.is_log);
    const spare = 0.04 * (up.max - up.min);
    const vertical = up.between(up.min - spare, up.max + spare, 6);
    const { customValues, formatter } = vertical.axisLabel;
    const line = (curve, k) => ({
      type: "line",
      data: curve?.values.map((value, i) => [curve[against()][i] / size, up.to(value)]),
      color: view.runs.length > 1 ? DISTINCT[k] : theme.accent,
      // Nothing is known of the way between a few moments, so it is only dotted.
      lineStyle: { type: curve?.values.length < FEW_MOMENTS ? "dotted" : "solid" },
      showSymbol: curve?.values.length < FEW_MOMENTS,
      symbol: "circle",
      symbolSize: 6,
      silent: true,
    });
    const across = {
      min: 0,
      splitNumber: Math.ceil(width / 130),
      axisLabel: { formatter: isTime ? (each) => number(each) : count },
    };
    return {
      grid: grid(
        16 + 6.8 * Math.max(...customValues.map((each) => formatter(each).length)),
        20,
        8,
        44,
      ),
      xAxis: axis(theme, unit, across),
      yAxis: axis(theme, "", vertical),
      series: curves().map(line),
    };
  });

  const buttons = Object.entries({ evaluations: "Evaluations", seconds: "Time" }).map(
    ([name, words]) => el("button", { name, onclick: () => change({ against: name }) }, words),
  );
  const [header, verdict] = [el(".row", title, el(".buttons.end", buttons)), el("p.outlook")];
  const node = el(".card", header, note, plot.node, legend, verdict);
  const hasChanged = watcher();

  function update(found) {
    view = found;
    const { quality, runs } = view;
    node.hidden = runs.every(({ status }) => status.only_gathers);
    const [words, whose] = [outlook(view), runs.length > 1 ? runs[0].name : "it"];
    verdict.hidden = !words.length;
    refill(verdict, [words, whose], () => [el("b", `Is ${whose} done? `), words.join(" ")]);
    if (!hasChanged(quality, against(), `${runs.map(({ run }) => run)}`)) return;
    buttons.forEach((button) => (button.ariaPressed = button.name === against()));
    fill(title, quality?.measure ?? "Quality");
    const last = runs.length === 1 ? curves()[0]?.values.at(-1) : undefined;
    fill(note, [last !== undefined && number(last), quality?.note].filter(Boolean).join(" "));
    fill(legend, runs.length > 1 && runs.map(({ name }, k) => key(DISTINCT[k], name)));
    plot.redraw();
  }

  return { node, update };
}
