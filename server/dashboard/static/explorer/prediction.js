// What a run's model expects of a design, just as shared/analysis/prediction.py works it out.

import { doubles } from "./points.js";
import { processOf } from "./process.js";

const REACH = 1.96;
// Where more than this share of its variance is left, a model has seen nothing like the design.
const MOST_UNKNOWN = 0.5;

// The normal distribution, by Marsaglia's series.
function below(score) {
  if (!(Math.abs(score) < 8)) return Number(score > 0);
  let [sum, term] = [score, score];
  for (let k = 3; Math.abs(term) > 1e-17 * Math.abs(sum); k += 2) sum += term *= score ** 2 / k;
  return 0.5 + (sum * Math.exp(-(score ** 2) / 2)) / Math.sqrt(2 * Math.PI);
}

// Return a function from a design's features to { values, chance }. Each of the `values`, by name,
// has its `middle`, `sd`, and the `low` and `high` of its band. What the model cannot say is missing.
export function predictorOf({ values, limited, failures: given }) {
  const models = values.filter((each) => each.process);
  const processes = models.map((each) => processOf(each.process));
  const failures = given && processOf(given);

  return function predict(features) {
    const found = new Map();
    let chance = 1;
    models.forEach(({ name, widening, roughness, ends }, k) => {
      const { predict: at, unwarped } = processes[k];
      const { mean, deviation, unknown } = at(features);
      if (unknown > MOST_UNKNOWN) return;
      const widened = widening * Math.hypot(deviation, roughness);
      const [low, middle, high] = [-REACH, 0, REACH].map((each) => unwarped(mean + each * widened));
      found.set(name, { low, middle, high, sd: Math.max(high - middle, middle - low) / REACH });
      const [least, most] = ends ? doubles(ends) : [-Infinity, Infinity];
      chance *= below((most - mean) / widened) - below((least - mean) / widened);
    });
    if (failures) {
      const { mean, deviation } = failures.predict(features);
      chance *= below((failures.warped(0) - mean) / Math.hypot(deviation, failures.noise));
    }
    const isKnown = found.size > 0 && limited.every((name) => found.has(name));
    return { values: found, chance: isKnown ? Math.max(0, chance) : undefined };
  };
}
