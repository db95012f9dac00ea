// A fitted Gaussian process. It predicts just as shared/search/model/process.py does.

import { doubles } from "./points.js";

function correlation(first, at, second, from, count) {
  let square = 0;
  for (let k = 0; k < count; k++) square += (first[at + k] - second[from + k]) ** 2;
  const distance = Math.sqrt(5 * square);
  return (1 + distance * (1 + distance / 3)) * Math.exp(-distance);
}

// Cholesky's factor of the points' correlations, row by row; or null if rounding forbids.
function factor(placed, noises, count, extra) {
  const size = noises.length;
  const root = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let sum = correlation(placed, i * count, placed, j * count, count);
      if (i === j) sum += noises[i] + extra;
      for (let k = 0; k < j; k++) sum -= root[i * size + k] * root[j * size + k];
      if (i === j && !(sum > 0)) return null;
      root[i * size + j] = i === j ? Math.sqrt(sum) : sum / root[j * size + j];
    }
  }
  return root;
}

// Means and deviations are of warped values. `unknown` is the share of the variance that is left
// of what the process has far from all points.
export function processOf(given) {
  const arrays = ["lengths", "bends", "placed", "weights", "noises"];
  const [lengths, bends, placed, weights, noises] = arrays.map((name) => doubles(given[name]));
  const [[centre, scale], size, count] = [given.warp, weights.length, lengths.length];
  const coarser = given.coarser && processOf(given.coarser);
  const prior = given.variance + (coarser ? given.trust ** 2 * coarser.prior : 0);
  let root = null;

  function place(feature, k) {
    const inside = Math.min(1, Math.max(0, feature));
    const bend = Math.abs(bends[k]) < 1e-5 ? 1e-5 : bends[k];
    return (Math.log(1 + Math.expm1(bend) * inside) / bend + feature - inside - 0.5) / lengths[k];
  }

  function predict(features) {
    for (let extra = 0; !root && extra < 10; extra = 100 * extra || 1e-9)
      root = factor(placed, noises, count, extra);
    const [own, whitened] = [Float64Array.from(features, place), new Float64Array(size)];
    let [mean, left] = [given.mean, 1];
    for (let i = 0; i < size; i++) {
      let alike = correlation(own, 0, placed, i * count, count);
      mean += alike * weights[i];
      for (let k = 0; k < i; k++) alike -= root[i * size + k] * whitened[k];
      whitened[i] = alike / root[i * size + i];
      left -= whitened[i] ** 2;
    }
    let deviation = Math.sqrt(given.variance * Math.max(left, 1e-14));
    if (coarser) {
      const carried = coarser.predict(features);
      mean += given.trust * carried.mean;
      deviation = Math.hypot(deviation, given.trust * carried.deviation);
    }
    return { mean, deviation, unknown: deviation ** 2 / prior };
  }

  function unwarped(warped) {
    const value = centre + scale * Math.sinh(Math.min(350, Math.max(-350, warped)));
    return given.has_floor ? Math.max(0, value) : value;
  }

  const warped = (value) => Math.asinh((value - centre) / scale);
  return { predict, warped, unwarped, prior, noise: given.noise };
}
