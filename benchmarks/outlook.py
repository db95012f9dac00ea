"""What the model expects of more evaluations, beside what they then bring. 3 seeds each."""

import numpy as np
from cases import values_of
from common import table
from driving import search
from engineering import REPORTED, problem_of

from skerry.results.result import data_of
from skerry.shared.analysis.outlook import expected_gain, gain_between, last_gain
from skerry.shared.analysis.prediction import Predictor
from skerry.shared.analysis.quality import objectives_in
from skerry.shared.search.model.arithmetic import quietly_on_one_core

LEAST = 0.001  # a smaller gain is shown as "under" this


def gains(name: str, count: int, seed: int) -> list[float]:
    """Return the expected gain, that of the last stretch, and the true one. NaN is silence."""
    problem = problem_of(name)
    made = search(problem, 4, count, seed, 4)[0]
    [run] = data_of([made.result()])
    with quietly_on_one_core():
        expected, last = expected_gain(run, Predictor(run.problem, run.evaluations)), last_gain(run)
    if not (expected and last):
        return [np.nan] * 3
    for batch in np.array_split(np.arange(expected.evaluations), expected.evaluations // 4):
        X = made.ask(len(batch))
        made.tell(
            X,
            *np.split(values_of(problem, X), [problem.n_obj] * bool(problem.n_constraints), axis=1),
        )
    true = gain_between(objectives_in(run), objectives_in(data_of([made.result()])[0]))
    return [expected.size, last.size, true]


def row(count: int) -> list[str]:
    found = np.array([gains(name, count, seed) for name in REPORTED for seed in range(3)])
    known = np.maximum(found[~np.isnan(found[:, 0])], LEAST)
    off = np.exp(np.abs(np.log(known[:, :2] / known[:, 2:])))
    shares = (f"{each:.0%}" for each in (off <= 3).mean(axis=0))
    return [str(count), f"{len(known)} of {len(found)}", f"{np.median(off[:, 0]):.2f}", *shares]


def main() -> None:
    header = ["After", "It speaks", "Median factor off", "Within 3 times", "The last stretch alone"]
    table(header, map(row, (40, 100)))
