"""An island drops good points to make room. Here they wait to be sent to the front."""

from typing import NamedTuple

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Flags, Floats, Ints
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.fronts.front import Front
from skerry.shared.fronts.sieve import Sieve
from skerry.shared.layout.coding import excess
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import to_bytes
from skerry.shared.protocol.messages import Found, encode

#: Unless they are asked for, new points are merged when there are as many as the front has, and at
#: least so many; or when they come to so many numbers.
LEAST_MERGED, MERGED_NUMBERS = 1024, 2_000_000


class _Points(NamedTuple):
    ids: Ints  # in the front
    islands: Ints
    rows: Floats

    def only(self, which: Flags | slice) -> "_Points":
        return _Points(self.ids[which], self.islands[which], self.rows[which])

    def joined(self, other: "_Points") -> "_Points":
        ids, islands = np.append(self.ids, other.ids), np.append(self.islands, other.islands)
        return _Points(ids, islands, np.vstack([self.rows, other.rows]))


class Keeper:
    """Owns the best points that one core has found in a run, with their extras, until sent."""

    def __init__(self, front: Front, problem: ProblemSpec) -> None:
        self.island = 0  # whose turn it is
        self.has_extras = False
        self._front, self._problem, width = front, problem, problem.width
        self._new: list[tuple[int, Floats, dict[int, Extras]]] = []
        self._n_new, self._sieve = 0, Sieve(problem.n_obj, front.limit)
        self._unsent = _Points(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, width)))
        self._extras: dict[int, Extras] = {}  # of the unsent, by their ids

    def keep(self, rows: Floats, extras: dict[int, Extras]) -> None:
        """Copy those of some contiguous rows that may enter the front."""
        problem = self._problem
        if problem.is_plain:
            places = self._sieve.passing(rows, problem.n_var)
        else:
            values = np.hstack([rows[:, problem.objective_columns], excess(rows, problem)])
            places = self._sieve.passing(np.ascontiguousarray(values), 0)
        if extras:
            self.has_extras = True
            extras = {k: extras[i] for k, i in enumerate(places.tolist()) if i in extras}
        if len(places):
            self._new.append((self.island, rows.take(places, 0), extras))
            self._n_new += len(places)
            is_due = self._sieve.learns and self._n_new >= max(LEAST_MERGED, len(self._front.ids))
            if is_due or self._n_new * problem.width > MERGED_NUMBERS:
                self._merge()

    @property
    def has_unsent(self) -> bool:
        return bool(self._new) or len(self._unsent.ids) > 0

    def take_found(self) -> list[Found]:
        """Return points for the front, as many as fit in a push."""
        self._merge()
        count = self._how_many_fit()
        taken, self._unsent = self._unsent.only(slice(count)), self._unsent.only(slice(count, None))
        islands = dict.fromkeys(taken.islands.tolist())
        return [self._found(island, taken.only(taken.islands == island)) for island in islands]

    def _how_many_fit(self) -> int:
        sizes = np.full(len(self._unsent.ids), self._problem.row_bytes)
        if self._extras:
            extras = map(self._extras.get, self._unsent.ids.tolist())
            sizes += [len(encode(each)) if each else 0 for each in extras]
        return int(sizes.cumsum().searchsorted(limits.FOUND_BYTES)) + 1

    def _found(self, island: int, points: _Points) -> Found:
        places = enumerate(points.ids.tolist() if self._extras else ())
        extras = {place: self._extras.pop(key) for place, key in places if key in self._extras}
        return Found(island, to_bytes(points.rows), extras)

    def _merge(self) -> None:
        batches, self._new, self._n_new = self._new, [], 0
        if not batches:
            return
        rows = np.vstack([rows for _, rows, _ in batches])
        starts = np.cumsum([0] + [len(rows) for _, rows, _ in batches])
        first_id = self._front.next_id
        entering, leaving = self._front.merge(rows)
        if self._front.violation == 0:
            self._sieve.learn(self._front.objectives)
        sources = starts.searchsorted(entering, side="right") - 1
        islands = np.array([island for island, _, _ in batches])[sources]
        new = _Points(first_id + np.arange(len(entering)), islands, rows[entering])
        self._unsent = self._unsent.only(~np.isin(self._unsent.ids, leaving)).joined(new)
        if self.has_extras:
            for number in leaving.tolist():
                self._extras.pop(number, None)
            for number, index, k in zip(new.ids.tolist(), entering, sources, strict=True):
                if extras := batches[k][2].get(index - starts[k]):
                    self._extras[number] = extras
