"""Choosing the children that are worth an evaluation, by what a model expects of them.

The model's share follows its record: each time, it is first fitted without the newest points, and
tested on them. Where it cannot predict, its favourites would only crowd out the diversity that a
rugged problem needs.
"""

import numpy as np
from scipy.spatial.distance import cdist

from skerry.shared.basics.arrays import Floats
from skerry.shared.criteria.preference import Preference
from skerry.shared.layout.coding import MISSING, excess
from skerry.shared.layout.rows import from_bytes, to_bytes, violations
from skerry.shared.layout.space import Space
from skerry.shared.search.breeding import breed
from skerry.shared.search.selection import extent_of, most_novel, parents_among, ranks
from skerry.shared.search.surrogate import Surrogate
from skerry.shared.search.task import Screened, Task

#: A model is fitted to so many points: most nearest to the population, and the rest from all over.
TRAINING_POINTS, NEAREST_SHARE = 400, 0.7
TEST_POINTS = 48
#: The share of proposals that is screened, from one error of the model to another. An error is in
#: units of the population's extent.
ERRORS, SCREENED_SHARES = (0.1, 0.5), (0.85, 0.1)
#: Likewise, the share of those that comes from several generations on the model, and not from one.
DEEP_ERRORS, DEEP_SHARES = (0.05, 0.3), (0.5, 0.0)
DEEP_GENERATIONS = 8
CHILDREN, LEAST_POPULATION = 150, 32  # of a generation on the model


def screen(task: Task) -> Screened:
    """With values that no model can be fitted to, nothing is screened."""
    try:
        with np.errstate(all="ignore"):
            points = _Screening(task).choose()
    except (np.linalg.LinAlgError, ValueError):
        return Screened(count=task.count)
    return Screened(to_bytes(points), task.count)


class _Screening:
    def __init__(self, task: Task) -> None:
        problem, self._count = task.problem, task.count
        self._space, self._random = Space(problem), np.random.default_rng(task.seed)
        rows = from_bytes(task.rows, problem.width)
        unit, violation = self._space.to_unit(rows[:, : problem.n_var]), violations(rows, problem)
        self._values = np.hstack([rows[:, problem.objective_columns], excess(rows, problem)])
        self._values[np.abs(self._values) == MISSING] = np.nan
        self._features, self._has_failed = self._space.features(unit), violation == np.inf
        self._objectives = self._values[:, : problem.n_obj]
        self._is_whole = np.isfinite(self._objectives.sum(axis=1))  # it has all its objectives
        members = [index for index in task.population if not self._has_failed[index]]
        self._population = unit[members], self._objectives[members], violation[members]
        self._size = max(len(members), LEAST_POPULATION)
        good = [index for index in members if self._is_whole[index]]
        self._good = self._objectives[good] if good else np.zeros((1, problem.n_obj))
        self._distances = cdist(self._features, self._features[members]).min(axis=1)
        self._preference = Preference(task.prefer, problem) if task.prefer else None
        self._known = from_bytes(task.front, problem.n_obj)
        self._pending = self._space.to_unit(from_bytes(task.pending, problem.n_var))

    def choose(self) -> Floats:
        error = self._error()
        share = np.interp(error, ERRORS, SCREENED_SHARES)
        deep = share * np.interp(error, DEEP_ERRORS, DEEP_SHARES)
        n_shallow, n_deep, _ = self._random.multinomial(
            self._count, [share - deep, deep, 1 - share]
        )
        chosen = [np.empty((0, self._space.n_var))]
        if n_shallow or n_deep:
            model = self._model(len(self._features))
            if len(self._pending):  # what is on its way must not be sought again
                objectives, violation = model.predict(self._space.features(self._pending))
                self._known = np.vstack([self._known, objectives[violation == 0]])
            for generations, count in ((1, n_shallow), (DEEP_GENERATIONS, n_deep)):
                if count:
                    chosen.append(self._best_children(model, generations, count))
        return self._space.from_unit(np.vstack(chosen))

    def _error(self) -> float:
        """Return the median, over the newest points, of a model's largest error in an objective."""
        first = len(self._features) - min(TEST_POINTS, len(self._features) // 4)
        tested = first + np.flatnonzero(self._is_whole[first:])
        if len(tested) == 0 or np.count_nonzero(self._is_whole[:first]) < 3:
            return 0.0
        expected, _ = self._model(first).predict(self._features[tested])
        errors = np.abs(expected - self._objectives[tested]) / extent_of(self._good)
        return float(np.nan_to_num(np.median(errors.max(axis=1)), nan=np.inf))

    def _model(self, n_rows: int) -> Surrogate:
        """Fit a model to some of the first rows."""
        used = np.argsort(self._distances[:n_rows], kind="stable")
        if n_rows > TRAINING_POINTS:
            n_near = int(NEAREST_SHARE * TRAINING_POINTS)
            others = np.linspace(n_near, n_rows - 1, TRAINING_POINTS - n_near).astype(int)
            used = np.concatenate([used[:n_near], used[others]])
        features, values = self._features[used], self._values[used]
        return Surrogate(features, values, self._has_failed[used], self._good)

    def _best_children(self, model: Surrogate, generations: int, count: int) -> Floats:
        """Return those that would add most to the front, or else come nearest to being feasible."""
        children, objectives, violation = self._evolve(model, generations)
        if self._preference:  # the regions are where the model's last population shows them
            regions = self._preference.regions(*self._population[1:])
            violation = violation + regions.straying(objectives) if regions else violation
        shortlist = np.argsort(ranks(objectives, violation), kind="stable")
        shortlist = shortlist[: max(4 * count, CHILDREN if generations > 1 else CHILDREN // 3)]
        feasible, extent = shortlist[violation[shortlist] == 0], extent_of(self._good)
        if len(feasible):
            known = self._known / extent if len(self._known) else None
            feasible = feasible[most_novel(objectives[feasible] / extent, count, known)]
            self._known = np.vstack([self._known, objectives[feasible]])
        chosen = np.concatenate([feasible, shortlist[violation[shortlist] > 0]])
        return np.asarray(children[chosen[:count]])

    def _evolve(self, model: Surrogate, generations: int) -> list[Floats]:
        """Evolve the population on the model. Return all children, with their predictions."""
        born = []
        for _ in range(generations):
            parents, objectives, violation = self._population
            kept, rank = parents_among(objectives, violation, self._size, self._preference)
            children = breed(self._space, parents[kept], rank, CHILDREN, self._random)
            expected, expected_violation = model.predict(self._space.features(children))
            born.append((children, expected, expected_violation))
            self._population = (
                np.vstack([parents[kept], children]),
                np.vstack([objectives[kept], expected]),
                np.concatenate([violation[kept], expected_violation]),
            )
        return [np.concatenate(part) for part in zip(*born, strict=True)]
