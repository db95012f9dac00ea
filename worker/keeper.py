"""An island drops good points to make room. Here they wait to be sent to the front."""

from typing import NamedTuple

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Flags, Floats, Ints
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.fronts.front import Front
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import to_bytes
from skerry.shared.protocol.messages import Found, encode

#: New points are sifted when so many numbers have piled up, if they have not been asked for.
SIFTED_NUMBERS = 2_000_000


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
        self._n_new = 0
        self._unsent = _Points(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, width)))
        self._extras: dict[int, Extras] = {}  # of the unsent, by their ids

    def keep(self, rows: Floats, extras: dict[int, Extras]) -> None:
        """The caller must not change the rows afterwards."""
        self._new.append((self.island, rows, extras))
        self._n_new += len(rows)
        self.has_extras |= bool(extras)
        if self._n_new * self._problem.width > SIFTED_NUMBERS:
            self._sift()

    @property
    def has_unsent(self) -> bool:
        return bool(self._new) or len(self._unsent.ids) > 0

    def take_found(self) -> list[Found]:
        """Return points for the front, as many as fit in a push."""
        self._sift()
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

    def _sift(self) -> None:
        batches, self._new, self._n_new = self._new, [], 0
        if not batches:
            return
        rows = np.vstack([rows for _, rows, _ in batches])
        starts = np.cumsum([0] + [len(rows) for _, rows, _ in batches])
        first_id = self._front.next_id
        entering, leaving = self._front.merge(rows)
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
