"""An island drops good points to make room. Here they wait to be sent to the front."""

import math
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

#: Unless they are asked for, new points are merged when twice as many have passed as the front
#: has, and at least so many; or when they come to so many numbers.
LEAST_MERGED, MERGED_NUMBERS = 1024, 2_000_000
#: In a full front they take each other's slots, so this many times as many may pass before a merge.
PASSES_PER_SLOT = 16


class _Points(NamedTuple):
    ids: Ints  # in the front
    islands: Ints
    rows: Floats

    def only(self, which: Flags | slice) -> "_Points":
        return _Points(self.ids[which], self.islands[which], self.rows[which])

    def joined(self, other: "_Points") -> "_Points":
        if not len(self.ids):
            return other
        ids, islands = np.append(self.ids, other.ids), np.append(self.islands, other.islands)
        return _Points(ids, islands, np.vstack([self.rows, other.rows]))


class Keeper:
    """Owns the best points that one core has found in a run, with their extras, until sent."""

    def __init__(self, front: Front, problem: ProblemSpec) -> None:
        self.island = 0  # whose turn it is
        self.has_extras, front.is_trusting = False, True
        self._front, self._problem, width = front, problem, problem.width
        self._is_plain, self._most_waiting = problem.is_plain, MERGED_NUMBERS // width
        self._sieve = Sieve(problem.n_obj, problem.n_var * self._is_plain, width, front.limit)
        self._due = LEAST_MERGED if self._sieve.learns else math.inf  # rows that have passed
        self._waiting_extras: dict[int, Extras] = {}  # by their slots in the sieve
        self._unsent = _Points(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, width)))
        self._extras: dict[int, Extras] = {}  # of the unsent, by their ids

    def keep(self, rows: Floats, extras: dict[int, Extras]) -> None:
        """Copy those of some contiguous rows that may enter the front."""
        sieve, values = self._sieve, rows
        if not self._is_plain:
            objectives = rows[:, self._problem.objective_columns]
            values = np.ascontiguousarray(np.hstack([objectives, excess(rows, self._problem)]))
        sieve.sift(rows, values, self.island)
        if extras or self._waiting_extras:
            self.has_extras, slots = True, sieve.slots[: len(rows)]
            for i in np.flatnonzero(slots >= 0).tolist():
                self._waiting_extras.pop(slots[i], None)
                if i in extras:
                    self._waiting_extras[slots[i]] = extras[i]
        if sieve.n_passed >= self._due or sieve.n_waiting > self._most_waiting:
            self._merge()

    @property
    def has_unsent(self) -> bool:
        return self._sieve.n_waiting > 0 or len(self._unsent.ids) > 0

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
        front, sieve, first_id = self._front, self._sieve, self._front.next_id
        rows, islands = sieve.take()
        extras, self._waiting_extras = self._waiting_extras, {}
        if not len(rows):
            return
        entering, leaving = front.merge(rows)
        new = _Points(
            first_id + np.arange(len(entering)), islands[entering], rows.take(entering, 0)
        )
        if len(self._unsent.ids):
            self._unsent = self._unsent.only(~np.isin(self._unsent.ids, leaving))
        self._unsent = self._unsent.joined(new)
        if front.violation == 0 and sieve.learns:
            sieve.learn(front.objectives)
            self._due = max(LEAST_MERGED, len(front.ids)) * (
                PASSES_PER_SLOT if sieve.has_strips else 2
            )
        if self.has_extras:
            for number in leaving.tolist():
                self._extras.pop(number, None)
            slots = zip(new.ids.tolist(), entering.tolist(), strict=True)
            self._extras |= {number: extras[slot] for number, slot in slots if slot in extras}
