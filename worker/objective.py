"""A person's problem as islands see it: in plain terms, with good points kept for the front."""

from collections import defaultdict

import numpy as np

from skerry.shared import limits
from skerry.shared.arrays import Floats
from skerry.shared.coding import Coding
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.fronts.front import Front
from skerry.shared.protocol.messages import Found, encode
from skerry.shared.rows import split, to_bytes, violations

#: New points are sifted when so many numbers have piled up, if they have not been asked for.
SIFTED_NUMBERS = 2_000_000
#: The values of a discrete problem are remembered, up to about so many bytes.
MEMO_BYTES = 1 << 26


class Objective(Evaluator):
    """An island drops good points to make room. Here they are kept, until a better one is found."""

    def __init__(self, evaluator: Evaluator, front_limit: int, rows_per_turn: int) -> None:
        evaluator.keep_compiled(rows_per_turn)
        problem = self._problem = evaluator.spec
        self.coding = None if problem.is_plain else Coding(problem)
        super().__init__(self.coding.plain if self.coding else problem)
        self._real = evaluator
        self.island = 0  # whose turn it is
        self.has_extras = False
        self._new: list[tuple[int, Floats, dict[int, Extras]]] = []
        self._n_new = 0
        self._front = Front(problem, front_limit)
        self._unsent: dict[int, tuple[int, bytes, Extras | None]] = {}  # by their ids in the front
        self._memo: dict[bytes, Floats] | None = {} if problem.is_discrete else None

    def fill_values(self, rows: Floats, *, repeat: bool = False) -> None:
        n_var, real = self._problem.n_var, np.full((len(rows), self._problem.width), np.nan)
        points = rows[:, :n_var]
        real[:, :n_var] = self.coding.real_points(points) if self.coding else points
        if self._memo is None:
            self._evaluate(real)
        else:
            self._evaluate_each_once(real, self._memo)
        rows[:] = self.coding.plain_rows(real) if self.coding else real

    def compiled(self) -> CompiledObjective | None:
        return self._real.compiled()

    def count_compiled(self, evaluations: int) -> None:
        self._real.tally = self.tally
        self._real.count_compiled(evaluations)
        self._keep(self._real.take_compiled(), {})

    @property
    def has_unsent(self) -> bool:
        return bool(self._new or self._unsent)

    def take_found(self) -> list[Found]:
        """Return points for the front, as many as fit in a push."""
        self._sift()
        room, by_island = limits.FOUND_BYTES, defaultdict(list)
        for number in list(self._unsent):
            island, row, extras = self._unsent.pop(number)
            by_island[island].append((row, extras))
            room -= len(row) + (len(encode(extras)) if extras else 0)
            if room <= 0:
                break
        return [
            Found(
                island,
                b"".join(row for row, _ in points),
                {place: extras for place, (_, extras) in enumerate(points) if extras},
            )
            for island, points in by_island.items()
        ]

    def _evaluate(self, rows: Floats) -> None:
        self._real.tally = self.tally
        try:
            self._real.fill_values(rows)
        finally:  # an interrupt leaves the others with no values
            self._keep(rows, self._real.extras)

    def _keep(self, rows: Floats, extras: dict[int, Extras]) -> None:
        self._new.append((self.island, rows, extras))
        self._n_new += len(rows)
        self.has_extras |= bool(extras)
        if self._n_new * self._problem.width > SIFTED_NUMBERS:
            self._sift()

    def _evaluate_each_once(self, rows: Floats, memo: dict[bytes, Floats]) -> None:
        """A point that is remembered counts as an evaluation, so a budget means the same."""
        n_var = self._problem.n_var
        if len(memo) * (16 * self._problem.width + 250) > MEMO_BYTES:
            memo.clear()
        keys = split(to_bytes(rows[:, :n_var] + 0.0), n_var)
        unknown = {key: i for i, key in enumerate(keys) if key not in memo}
        fresh = rows[list(unknown.values())]
        if unknown:
            self._evaluate(fresh)
        found = dict(zip(unknown, fresh, strict=True))
        rows[:] = [found[key] if key in found else memo[key] for key in keys]
        has_failed = violations(fresh, self._problem) == np.inf  # which may be bad luck
        memo.update(pair for pair, bad in zip(found.items(), has_failed, strict=True) if not bad)
        self.tally.evaluations += len(rows) - len(fresh)
        self.tally.failures += int(
            np.sum(violations(rows, self._problem) == np.inf) - has_failed.sum()
        )

    def _sift(self) -> None:
        batches, self._new, self._n_new = self._new, [], 0
        if not batches:
            return
        rows = np.vstack([rows for _, rows, _ in batches])
        starts = np.cumsum([0] + [len(rows) for _, rows, _ in batches])
        first_id = self._front.next_id
        entering, leaving = self._front.merge(rows)
        for number in leaving.tolist():
            self._unsent.pop(number, None)
        sources = starts.searchsorted(entering, side="right") - 1
        for number, (index, k) in enumerate(zip(entering, sources, strict=True), first_id):
            island, _, extras = batches[k]
            self._unsent[number] = island, to_bytes(rows[index]), extras.get(index - starts[k])
