"""The one engine behind runs by points, `workers=0`, and ask and tell.

It proposes any number of points at any time, and takes values in any order. Nothing in here waits
for the model: `task` and `accept` let a caller fit that wherever it likes, and meanwhile proposals
are not screened. There is no clock, so the same calls give the same points.
"""

import math
from collections import deque
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.rows import from_bytes, to_bytes
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.search.archive import Archive
from skerry.shared.search.breeding import breed
from skerry.shared.search.space import Space
from skerry.shared.search.task import Screened, Task

#: The design has 1.5 points for each variable, within these limits and a fifth of the budget.
LEAST_DESIGN, LARGEST_DESIGN = 10, 500
#: Proposals are made in batches, of one for so many evaluated points. Older ones would be stale.
POINTS_PER_SCREENED, POINTS_PER_CHILD = 32, 64
LEAST_BATCH, LARGEST_BATCH = 4, 64
#: What the model is shown: so many of the newest rows and pending points, and so many numbers.
SHOWN_ROWS, SHOWN_PENDING, SHOWN_NUMBERS = 1500, 1024, 3_000_000
MOST_FEATURES = 1000
#: A told point stands for a pending one whose variables are within this share of their ranges.
ROUNDING = 0.01
#: After so many repeats in a row, points are drawn at random; after so many more, we give up.
REPEATS_OF_CHILDREN, REPEATS_OF_DRAWS = 30, 1000


class Engine:
    def __init__(self, spec: RunSpec, start: bytes = b"") -> None:
        """The `start` points, variables only, are proposed first."""
        problem, seed = spec.problem, spec.settings.seed or 0
        self._problem, self._space = problem, Space(problem)
        self._archive = Archive(
            problem, spec.settings.population, spec.settings.preference(problem)
        )
        self._prefer = spec.settings.prefer
        self._seed, self._random = seed, np.random.default_rng([seed, 0])
        design = min(3 * problem.n_var // 2 + 2, LARGEST_DESIGN, spec.budget // 5)
        self._design_size = max(LEAST_DESIGN, design)
        self._seen: set[int] = set()  # hashes of all that was proposed or evaluated
        self.pending: dict[bytes, None] = {}  # proposed, and not yet evaluated; the oldest first
        self._wished = deque(map(key_of, from_bytes(start, problem.n_var)))
        self._design: deque[bytes] = deque()
        self._abandoned: deque[bytes] = deque()
        self._n_designs = 0
        self._children: deque[bytes] = deque()
        self._stock: deque[bytes | None] = deque()  # None: a child that is not screened
        self._size_at_task = 0
        self.is_exhausted = False  # no point is left that has not been proposed

    # What is known

    def expect(self, point: bytes) -> None:
        """Note a point that is being evaluated."""
        self._seen.add(hash(point))
        self.pending[point] = None

    def set_pending(self, points: list[bytes]) -> None:
        for point in self.pending.keys() - set(points):
            self.abandon(point)
        for point in points:
            self.expect(point)

    def nearly_pending(self, points: list[bytes]) -> list[bytes]:
        """Return the pending points that these stand for, if somebody has rounded their numbers."""
        exact = set(points).intersection(self.pending)
        others = [point for point in self.pending if point not in exact]
        n_var, found = self._space.n_var, list(exact)
        if len(exact) == len(points) or not others:
            return found
        unit = self._space.to_unit(from_bytes(b"".join(others), n_var))
        for point in (point for point in points if point not in exact):
            distances = self._distances(unit, point)
            if distances.min() <= ROUNDING and not self.has_seen(point):
                found.append(others[distances.argmin()])
                unit[distances.argmin()] = np.inf
        return found

    def _distances(self, unit: Floats, point: bytes) -> Floats:
        offsets = np.abs(unit - self._space.to_unit(from_bytes(point, self._space.n_var)))
        offsets[:, self._space.is_whole] = offsets[:, self._space.is_whole] > 0
        return np.asarray(offsets.max(axis=1))

    def abandon(self, point: bytes) -> None:
        """No value will come for a pending point. It is not proposed again."""
        if point in self.pending:
            del self.pending[point]
            self._abandoned.append(point)

    def has_seen(self, point: bytes) -> bool:
        return hash(point) in self._seen

    def add(self, rows: Floats) -> None:
        """Take in evaluated points. They are numbered from 0, in the order in which they come."""
        self._archive.add(rows)
        for point in map(key_of, rows[:, : self._problem.n_var]):
            self._seen.add(hash(point))
            self.pending.pop(point, None)

    def correct(self, index: int, row: Floats) -> None:
        self._archive.replace(index, row)

    def discard(self, indices: Collection[int]) -> None:
        """Forget some evaluations, and all proposals that they may have misled."""
        self._archive.discard(indices)
        points = self._archive.rows(self._archive.newest(self._archive.size))[
            :, : self._space.n_var
        ]
        self._seen = {*map(hash, map(key_of, points)), *map(hash, self.pending)}
        self._stock.clear()
        self._children.clear()
        self.is_exhausted = False

    # Proposing

    def propose(self) -> bytes | None:
        """Return a new point at once, which is then pending; or None if there is none left."""
        for point in () if self.is_exhausted else self._candidates():
            if not self.has_seen(point):
                self.expect(point)
                return point
        self.is_exhausted = True
        return None

    def propose_screened(self, more: int = 0) -> bytes | None:
        """The same, but fit the model here and now if it is due. `more` proposals will follow."""
        if not self._stock and not self._wished and (task := self.task(least=1 + more)):
            from skerry.shared.search.screening import screen  # scipy takes long to import

            self.accept(screen(task))
        return self.propose()

    def _candidates(self) -> Iterator[bytes]:
        while self._wished:
            yield self._wished.popleft()
        for _ in range(REPEATS_OF_CHILDREN):
            if self._is_in_design:
                yield self._from_design()
            else:
                screened = self._stock.popleft() if self._stock else None
                yield screened or self._child()
        # In a small space, the last few points take about as many draws as there are points.
        size = self._space.size
        draws = REPEATS_OF_DRAWS if math.isinf(size) else 30 * min(size, 1e6)
        while draws > 0 and len(self._seen) < size:
            yield from map(key_of, self._space.latin_hypercube(LARGEST_BATCH, self._random))
            draws -= LARGEST_BATCH

    @property
    def _is_in_design(self) -> bool:
        has_few_results = self._archive.size < self._design_size // 2 or self._archive.n_sound < 3
        return has_few_results or len(self._seen) < self._design_size

    def _from_design(self) -> bytes:
        """The designs depend on the seed alone, so a search that is rebuilt goes on with them."""
        while not self._design:
            self._n_designs += 1
            random = np.random.default_rng([self._seed, 1, self._n_designs])
            points = list(map(key_of, self._space.latin_hypercube(self._design_size, random)))
            told = self._archive.rows(self._archive.newest(LARGEST_DESIGN))
            unit = self._space.to_unit(told[:, : self._space.n_var])
            for point in (point for point in points if not self.has_seen(point)):
                # It may have been asked for before, and have come back rounded.
                if self._distances(unit, point).min(initial=np.inf) > ROUNDING:
                    self._design.append(point)
            if not self._design and self._n_designs * self._design_size > len(self._seen):
                return points[0]  # a repeat: the space is small
        return self._design.popleft()

    def _child(self) -> bytes:
        if not self._children:
            members, rank = self._archive.population()
            parents = self._space.to_unit(self._archive.rows(members)[:, : self._problem.n_var])
            count = min(1 + self._archive.size // POINTS_PER_CHILD, LARGEST_BATCH)
            children = breed(self._space, parents, rank, count, self._random)
            self._children.extend(map(key_of, self._space.from_unit(children)))
        return self._children.popleft()

    def restart_stream(self) -> None:
        """Call this after rebuilding, or the same draws would be made again."""
        self._random = np.random.default_rng([self._seed, 2, len(self._seen)])

    # The model

    @property
    def is_low(self) -> bool:
        """Whether the screened points will soon run out."""
        return len(self._stock) <= self.batch // 2

    @property
    def has_news(self) -> bool:
        """Whether points have been evaluated since the last task."""
        return self._archive.size > self._size_at_task

    def task(self, least: int = 1) -> Task | None:
        """Return the model's next task, or None if it has too little to go by."""
        archive, problem = self._archive, self._problem
        if self._is_in_design or not 0 < self._space.n_features <= MOST_FEATURES:
            return None
        self._size_at_task, (members, _) = archive.size, archive.population()
        newest = archive.newest(min(SHOWN_ROWS, SHOWN_NUMBERS // problem.width))
        shown = np.union1d(members, newest)
        return Task(
            problem,
            rows=to_bytes(archive.rows(shown)),
            population=np.searchsorted(shown, members).tolist(),
            front=to_bytes(archive.front()),
            pending=b"".join(islice(reversed(self.pending), SHOWN_PENDING)),
            count=max(self.batch, min(least, LARGEST_BATCH)),
            seed=int(self._random.integers(2**62)),
            prefer=self._prefer,
        )

    def accept(self, screened: Screened) -> None:
        """Take the answer to a task, in place of what is left of the last."""
        stock: list[bytes | None] = list(
            map(key_of, from_bytes(screened.points, self._space.n_var))
        )
        stock += [None] * (screened.count - len(stock))
        self._stock = deque(stock[index] for index in self._random.permutation(len(stock)))

    @property
    def batch(self) -> int:
        """How many proposals a task is for."""
        wanted = max(self._archive.size // POINTS_PER_SCREENED, len(self.pending) // 4)
        return min(max(LEAST_BATCH, wanted), LARGEST_BATCH)

    # Going on exactly

    def snapshot(self) -> dict[str, Any]:
        """Return, as plain data, what is needed besides the evaluated and the pending points."""
        queues = {name: list(getattr(self, name)) for name in _QUEUES}
        archive = {name: np.asarray(getattr(self._archive, name)).tolist() for name in _ARCHIVE}
        return (
            {"random": self._random.bit_generator.state, "n_designs": self._n_designs}
            | queues
            | archive
        )

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._random.bit_generator.state, self._n_designs = (
            snapshot["random"],
            snapshot["n_designs"],
        )
        for name in _QUEUES:
            setattr(self, name, deque(snapshot[name]))
        self._seen.update(map(hash, self._abandoned))
        for name in _ARCHIVE:
            value = snapshot[name]
            setattr(self._archive, name, np.array(value, int) if isinstance(value, list) else value)


_QUEUES = ("_abandoned", "_wished", "_design", "_children", "_stock")
_ARCHIVE = ("members", "ranks", "leaders", "in_population", "in_front")


def key_of(point: Floats) -> bytes:
    """Return a point's variables as they travel. Equal points give equal bytes."""
    return to_bytes(point + 0.0)
