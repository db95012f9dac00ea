"""What a run's evaluations say of any point, with how sure that is."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.outputs import Outputs
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import from_bytes, value_signs
from skerry.shared.layout.space import Space
from skerry.shared.protocol.control import Evaluation
from skerry.shared.search.model.data import HUGE, Data, spread
from skerry.shared.search.model.process import Process
from skerry.shared.search.selection import best_first

#: The model learns from so many points, which are chosen among so many.
TRAINING_POINTS, MOST_POINTS = 600, 20_000
LEAST_POINTS, MOST_FEATURES = 5, 1000
#: So many given points may guide that choice; so many points are answered at a time.
PROBES, BATCH = 256, 4096
#: A 95 % band reaches so many standard deviations to either side.
REACH = 1.96
#: The model is tested on each of so many parts of its points, having been fitted to the others.
FOLDS = 5
#: One that explains less than this share of their variance is not to be relied on.
LEAST_R2 = 0.5


class Record(NamedTuple):
    """How the model of one output did on evaluated points that it was not shown."""

    points: int
    #: The share of their variance that it explained, on its own scale. Where that is logarithmic,
    #: one large value does not hide how well it knows all the others.
    r2: float
    error: float  # the median, in the value's units
    within: float  # the share of them in its 95 % bands, before those were widened to hold as many


class Predictor:
    """Values have the signs that people see, and are of the real fidelity.

    Make and use it `quietly_on_one_core`.

    Attributes:
        names: The objectives, the constraints, and the outputs that are numbers.
    """

    def __init__(
        self, problem: ProblemSpec, evaluations: Sequence[Evaluation], near: Floats | None = None
    ) -> None:
        """Of many evaluations, it learns mostly from those that are `near` some points.

        With none, it learns from all over, and so gives a point the same values whoever asks.
        """
        self._problem, space = problem, Space(problem)
        if not 0 < space.n_features <= MOST_FEATURES:
            raise InputError(f"a model needs 1 to {MOST_FEATURES:,} variables that can vary")
        found = [each for each in evaluations if each.standing != "rejected"]
        found = found[:: 1 + len(found) // MOST_POINTS]
        rows = from_bytes(b"".join(each.row for each in found), problem.width)
        is_outside = np.array([each.is_outside for each in found], bool)
        places = np.flatnonzero(space.can_teach(rows, is_outside))
        data = Data(problem, rows[places])
        if (count := np.count_nonzero(data.is_real & ~data.has_failed)) < LEAST_POINTS:
            which = " at the real fidelity" if problem.fidelity else ""
            needed = f"{LEAST_POINTS} evaluations with values{which}"
            raise InputError(f"a model needs {needed}, and there are {count}")
        if near is None:
            self._data = data = _training_set(data)
        else:
            probes = space.features(space.designs(near[:: 1 + len(near) // PROBES]))
            self._data = data = data.nearest(probes, TRAINING_POINTS)
        columns = _columns(data, [found[each].outputs for each in places[data.places]])
        self._outputs = {name: _Output(data, each) for name, each in columns.items()}
        self.names = list(columns)

    def predict(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """Return medians and standard deviations. A measurement's own noise is not in those."""
        output = self._outputs[name]
        mean, deviation = self._warped(output.process, points)
        return output.unwarped(mean, output.widened(deviation))

    def estimate(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """The same for points that were evaluated, with no tests of the model to pay for."""
        output = self._outputs[name]
        mean, deviation = self._warped(output.process, points)
        return output.unwarped(mean, np.hypot(deviation, output.roughness))

    def record(self, name: str) -> Record:
        return self._outputs[name].record

    def chance_of_feasibility(self, points: Floats) -> Floats:
        """Return each point's chance to have values that are within all limits."""
        chances = np.ones(len(points))
        for name, ends in self._limits().items():
            output = self._outputs[name]
            mean, deviation = self._warped(output.process, points)
            below = ndtr((ends[:, None] - mean) / output.widened(deviation))
            chances *= below[1] - below[0]
        if failures := self._failures:
            mean, deviation = self._warped(failures, points)
            room = failures.warp.forward(np.zeros(1)) - mean
            chances *= ndtr(room / np.hypot(deviation, failures.noise))
        return chances

    def draws(self, name: str, points: Floats, scores: Floats) -> Floats:
        """Return what the values would be if they were off by some standard deviations."""
        output = self._outputs[name]
        mean, deviation = self._warped(output.process, points)
        return output.process.unwarped(mean + scores * deviation)

    def as_data(self, most: int) -> dict[str, object]:
        """Return the `most` first values' models, for the explorer's prediction.js to predict with.

        The model of one that is not to be relied on is left out.
        """

        def value(name: str, output: _Output) -> dict[str, object]:
            return {"name": name, "record": output.record._asdict()} | {
                "process": output.process.as_data() if output.record.r2 >= LEAST_R2 else None,
                "widening": output.widening,
                "roughness": output.roughness,
                "ends": limits.get(name),
                "allowed": allowed.get(name),
            }

        limits, problem = self._limits(), self._problem
        allowed = {
            e: problem.allowed.get(k, (None, 0.0)) for k, e in enumerate(problem.constraints)
        }
        return {
            "values": [value(name, self._outputs[name]) for name in self.names[:most]],
            "points": len(self._data.places),
            "left_out": len(self.names[most:]),
            "limited": list(limits),
            "failures": self._failures and self._failures.as_data(),
        }

    def _limits(self) -> dict[str, Floats]:
        """Return each constraint's least and most, warped."""
        found = {}
        for k, name in enumerate(self._problem.constraints):
            if name in self.names:
                process = self._outputs[name].process
                least, most = self._problem.allowed.get(k, (None, 0.0))
                least = -np.inf if least is None or least <= process.floor else least
                found[name] = process.warp.forward(
                    np.array([least, np.inf if most is None else most])
                )
        return found

    @cached_property
    def _failures(self) -> Process | None:
        marks = np.where(self._data.has_failed, 1.0, -1.0)
        return self._data.process(marks, is_noisy=True) if self._data.has_failed.any() else None

    def _warped(self, process: Process, points: Floats) -> tuple[Floats, Floats]:
        space, parts = self._data.space, np.array_split(points, 1 + len(points) // BATCH)
        found = [process.predict(space.features(space.designs(each))) for each in parts]
        means, deviations = np.hstack(found)
        return means, deviations


class _Output:
    """One output's process and its tests, each made when it is first needed."""

    def __init__(self, data: Data, values: Floats) -> None:
        self._data, self._values = data, values

    @cached_property
    def process(self) -> Process:
        return self._data.process(self._values)

    def unwarped(self, mean: Floats, deviation: Floats) -> tuple[Floats, Floats]:
        """A warp makes a band lopsided. The deviation is that of its longer side."""
        low, middle, high = (
            self.process.unwarped(mean + k * deviation) for k in (-REACH, 0, REACH)
        )
        return middle, np.maximum(high - middle, middle - low) / REACH

    def widened(self, deviation: Floats) -> Floats:
        """Return deviations whose bands would have held 95 % of the points that were left out."""
        return self.widening * np.hypot(deviation, self.roughness)

    @cached_property
    def roughness(self) -> float:
        """The part of what the model takes for noise that belongs to the true values.

        That is detail too fine for the model. In a noisy problem, it is what the spread among
        replicates does not explain: a regression's lack of fit.
        """
        data, noise = self._data, self.process.noise
        if not data.problem.noisy:
            return noise
        rows = data.is_real & ~np.isnan(self._values)
        values = self.process.warp.forward(self._values[rows])
        designs, groups = np.unique(data.unit[rows], axis=0, return_inverse=True)
        if not (replicates := len(values) - len(designs)):
            return 0.0
        groups = groups.ravel()  # numpy 2.0.0 gives a column
        means = np.bincount(groups, values) / np.bincount(groups)
        variance = np.square(values - means[groups]).sum() / replicates
        return float(np.sqrt(max(0.0, noise**2 - variance)))

    @cached_property
    def widening(self) -> float:
        return max(1.0, float(np.quantile(self._tested[2], 0.95)) / REACH)

    @cached_property
    def record(self) -> Record:
        values, expected, scores = self._tested
        true, guessed = map(self.process.warp.forward, (values, expected))
        r2 = 1 - np.mean((true - guessed) ** 2) / np.var(true) if np.ptp(true) else 1.0
        error, within = np.median(np.abs(values - expected)), np.mean(scores <= REACH)
        return Record(len(values), float(r2), float(error), float(within))

    @cached_property
    def _tested(self) -> Floats:
        """Three rows: the values, what was expected, and by how many deviations that was off."""
        data, found = self._data, []
        rows = np.flatnonzero(data.is_real & ~np.isnan(self._values))
        for tested in (rows[k::FOLDS] for k in range(min(FOLDS, len(rows)))):
            values, others = self._values[tested], self._values.copy()
            others[tested] = np.nan
            process = data.process(others)
            mean, deviation = process.predict(data.features[tested])
            expected = process.unwarped(mean)
            off = np.abs(process.warp.forward(values) - process.warp.forward(expected))
            found.append(
                [values, expected, np.minimum(off / np.hypot(deviation, process.noise), 100)]
            )
        return np.hstack(found)


def _training_set(data: Data) -> Data:
    """Return as many points as the model takes: a core, and others that are far from all those.

    The core is of the best points. With noise it is drawn at random, since the best are mostly the
    luckiest, and a model of those would promise too much.
    """
    if len(data.places) <= TRAINING_POINTS:
        return data
    shuffled = np.random.default_rng(0).permutation(len(data.places))
    shuffled = shuffled[np.argsort(~data.is_real[shuffled], kind="stable")]
    if data.problem.noisy:
        core = shuffled[: TRAINING_POINTS // 2]
    else:
        objectives = data.values[:, : data.problem.n_obj]
        is_rival = data.is_real & np.isfinite(objectives).all(axis=1)
        violation = np.where(is_rival, data.violation, np.inf)
        core = best_first(np.nan_to_num(objectives), violation, TRAINING_POINTS // 3)[0]
    # No two designs are as far apart as two fidelities, so that each fidelity is covered by itself.
    levels = data.levels * (1 + np.linalg.norm(np.ptp(data.features, axis=0)))
    chosen = spread(np.column_stack([data.features, levels]), TRAINING_POINTS, first=core)
    # If the designs run out, their replicates take the room that is left.
    replicates = shuffled[~np.isin(shuffled, chosen)]
    return data.only(np.sort(np.concatenate([chosen, replicates])[:TRAINING_POINTS]))


def _columns(data: Data, outputs: list[Outputs]) -> dict[str, Floats]:
    """Return each point's number for all that can be predicted, by name."""
    problem = data.problem
    names, values = problem.objectives + problem.constraints, data.values * value_signs(problem)
    is_known = np.isfinite(values[data.is_real]).any(axis=0)
    columns = dict(compress(zip(names, values.T, strict=True), is_known))
    for name in dict.fromkeys(name for each in outputs for name in each if name not in names):
        numbers = np.array([_number(each.get(name)) for each in outputs])
        numbers[data.has_failed] = np.nan
        if np.count_nonzero(data.is_real & ~np.isnan(numbers)) >= LEAST_POINTS:
            columns[name] = numbers
    return columns


def _number(output: object) -> float:
    is_number = isinstance(output, int | float) and not isinstance(output, bool)
    return float(output) if is_number and abs(output) <= HUGE else np.nan  # type: ignore[arg-type]
