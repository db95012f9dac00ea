"""The migrant lists that one compute process can read, and its checks on other workers' rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.criteria.agreement import disagree
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.layout.rows import from_bytes, is_allowed, violations
from skerry.shared.protocol.messages import Accusation, MigrantList


@dataclass(slots=True)
class CachedList:
    rows: Floats | None  # None until a pulled list is first read
    generation: int
    fetched: float | None = None  # when it left the server; None for a list made in this process
    pulled: MigrantList | None = None


class ListCache:
    """The newest known list of each island that is here or a neighbour of one.

    A sealed list from another process is evaluated again before it is used, and our own values
    take the place of theirs. So an honest worker never passes on a false value.
    """

    def __init__(self, evaluator: Evaluator, margins: Sequence[float] = ()) -> None:
        self._evaluator, self._margin = evaluator, margins or 0.0
        self.lists: dict[int, CachedList] = {}
        self.accusation: Accusation | None = None

    def put_own(self, island: int, generation: int, rows: Floats) -> None:
        self.lists[island] = CachedList(rows, generation)

    def put_pulled(self, pulled: MigrantList, fetched: float) -> None:
        self.lists[pulled.island] = CachedList(None, pulled.generation, fetched, pulled)

    def generation_of(self, island: int) -> int:
        """Return the generation of the list that we have, or −1."""
        cached = self.lists.get(island)
        return cached.generation if cached else -1

    def migrants(self, cached: CachedList) -> Floats:
        """Return those on a list that may compete: none, if one of them is false."""
        if cached.rows is None:
            assert cached.pulled is not None
            rows, is_sound = self.check(cached.pulled.rows, cached.pulled.seal)
            cached.rows = rows[is_sound & np.isfinite(violations(rows, self._evaluator.spec))]
        return cached.rows

    def allows(self, rows: Floats) -> Flags:
        return is_allowed(rows, self._evaluator.spec, self._evaluator.box)

    def check(self, blob: bytes, seal: bytes) -> tuple[Floats, bool]:
        """Return rows from elsewhere, and whether all are sound. Sealed rows are re-evaluated."""
        evaluator = self._evaluator
        rows = from_bytes(blob, evaluator.spec.width)
        wrong = ~self.allows(rows)
        if seal and not wrong.any():
            reported = rows.copy()
            evaluator.fill_values(rows, repeat=True)
            if not np.array_equal(reported, rows):
                wrong = disagree(reported, rows, evaluator.spec, self._margin)
        if seal and wrong.any():
            self.accusation = Accusation(blob, seal, int(wrong.argmax()))
        # A person's model may differ between honest machines, and these are our own values now.
        is_ours = bool(seal) and evaluator.spec.source.kind != "built-in"
        return rows, bool(self.allows(rows).all()) if is_ours else not wrong.any()
