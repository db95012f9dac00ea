"""Answering a task: fit the model, share the batch among the ways to use it, and ask each."""

from functools import cached_property, partial

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.fidelity import at_level
from skerry.shared.layout.rows import to_bytes
from skerry.shared.search.evidence import Evidence
from skerry.shared.search.model.arithmetic import quietly_on_one_core
from skerry.shared.search.promise import Promise
from skerry.shared.search.record import shares
from skerry.shared.search.task import WAYS, Screened, Task
from skerry.shared.search.ways import anywhere, regions
from skerry.shared.search.ways.children import best_children
from skerry.shared.search.ways.replicates import most_doubtful

#: The radius of each way's trust region, and how many generations each of two others breeds.
RADII, GENERATIONS = {"wide": 0.4, "near": 0.12, "close": 0.03}, {"children": 1, "deep": 8}
#: Candidates are sought about so many times for one task, whatever its size.
WAVES = 4


def screen(task: Task) -> Screened:
    """With values that no model can be fitted to, nothing is screened."""
    try:
        with quietly_on_one_core():
            return _Screening(task).answer()
    except (np.linalg.LinAlgError, ValueError):
        return Screened(count=task.count)


class _Screening:
    def __init__(self, task: Task) -> None:
        self._task, self._evidence = task, Evidence(task)

    def answer(self) -> Screened:
        task, evidence = self._task, self._evidence
        ends = task.count * np.append(0, shares(evidence).cumsum())
        counts = np.diff(np.floor(ends + evidence.random.random()))  # within one of each share
        points, ways = b"", list[int]()
        for number, count in enumerate(map(int, counts)):
            if WAYS[number] == "replicates" and task.problem.noisy:  # if new points have run out
                count = int(counts[: number + 1].sum()) - len(ways)
            if count and len(new := self._points(WAYS[number], count)):
                points, ways = points + to_bytes(new), ways + [number] * len(new)
        return Screened(points, task.count, ways)

    @cached_property
    def _promise(self) -> Promise:
        return Promise(self._evidence)

    def _points(self, way: str, count: int) -> Floats:
        evidence, problem = self._evidence, self._task.problem
        if way == "genetic":
            return evidence.unit[:0]
        if way == "replicates":
            return evidence.rows[most_doubtful(self._promise, count), : problem.n_var]
        if way in GENERATIONS:
            return evidence.space.from_unit(best_children(evidence, count, GENERATIONS[way]))
        seek = partial(regions.seek, radius=RADII[way]) if way in RADII else anywhere.seek
        unit = self._promise.choose(count, seek, max(1, round(WAVES * count / self._task.count)))
        levels = self._promise.levels[len(self._promise.levels) - len(unit) :]
        return at_level(problem, evidence.space.from_unit(unit), np.array(levels, np.int64))
