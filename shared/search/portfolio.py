"""The proposers of one run, kept up to date with its book.

They propose any number of points at any time, and take values in any order. There is no clock, so
the same calls give the same points.
"""

from itertools import islice
from typing import Any, cast

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import Trial
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.search.proposers import PROPOSERS
from skerry.shared.search.proposers.model import Model
from skerry.shared.search.proposers.proposer import Context
from skerry.shared.trials.book import Book

_ARCHIVE = ("members", "ranks", "leaders", "in_population", "in_front")


class Portfolio:
    """Owns a run's proposers and what they share. All of it can be rebuilt from the book."""

    _is_exhausted: bool

    def __init__(self, spec: RunSpec, book: Book, start: bytes = b"") -> None:
        """The `start` points, variables only, are proposed first."""
        self._spec, self._book, self._start = spec, book, start
        self._n_used = 1 if spec.only_start else None
        self._begin()

    @property
    def is_exhausted(self) -> bool:
        """Whether every point that there is has been proposed."""
        return self._is_exhausted and self._revision == self._book.revision

    @property
    def model(self) -> Model:
        self._follow()
        return cast(Model, self._proposers["model"])

    def propose(self, count: int, *, may_wait: bool, asker: str | None = None) -> list[Trial]:
        """Queue new trials in the book, and return them. Fewer come only if there are no more.

        Unless there is an `asker`, a trial is marked with the name of its proposer.
        """
        self._follow()
        self._context.may_wait, book, trials = may_wait, self._book, list[Trial]()
        while len(trials) < count and not self._is_exhausted:
            for name, proposer in islice(self._proposers.items(), self._n_used):
                points = dict.fromkeys(proposer.suggest(count - len(trials), book.pending.values()))
                if new := [book.propose(x, asker or name) for x in points if not book.has_seen(x)]:
                    trials += new
                    break
            else:
                self._is_exhausted = True
        return trials

    def follow_rules(self, spec: RunSpec) -> None:
        """A run that has evaluated only its start points may be extended into a search."""
        if self._n_used and not spec.only_start:
            self._spec, self._n_used = spec, None
            self._begin()

    def snapshot(self) -> dict[str, Any]:
        """Return, as plain data, what is needed besides the book to go on exactly."""
        context = self._context
        state = {name: np.asarray(getattr(context.archive, name)).tolist() for name in _ARCHIVE}
        queues = {name: list(each.queue) for name, each in self._proposers.items()}
        return state | {"random": context.random.bit_generator.state, "queues": queues}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._context.random.bit_generator.state = snapshot["random"]
        for name, proposer in self._proposers.items():
            proposer.queue.extend(snapshot["queues"].get(name, ()))
        for name in _ARCHIVE:
            value = snapshot[name]
            value = np.array(value, int) if isinstance(value, list) else value
            setattr(self._context.archive, name, value)

    def _begin(self) -> None:
        self._context = Context(self._spec, self._book, self._start)
        self._proposers = {name: kind(self._context) for name, kind in PROPOSERS.items()}
        self._revision, self._n_ingested = self._book.revision, 0
        self._is_exhausted = False

    def _follow(self) -> None:
        """Take in the book's new evaluations. After a false one, forget all that it misled."""
        if self._revision != self._book.revision:
            self._begin()
        if new := self._book.evaluations[self._n_ingested :]:
            self._n_ingested += len(new)
            new = [each for each in new if each.standing != "rejected"]
            done = from_bytes(b"".join(each.row for each in new), self._spec.problem.width)
            outside = [place for place, each in enumerate(new) if each.is_outside]
            self._context.archive.add(*self._within_reach(done, outside))
            for proposer in self._proposers.values():
                proposer.ingest(done)

    def _within_reach(self, rows: Floats, outside: list[int]) -> tuple[Floats, list[int]]:
        """Leave out the points that a model cannot place, such as 0 on a logarithmic scale."""
        if not outside:
            return rows, outside
        with np.errstate(all="ignore"):
            unit = self._context.space.to_unit(rows[:, : self._spec.problem.n_var])
        is_placed, is_outside = (
            np.isfinite(unit).all(axis=1),
            np.isin(np.arange(len(rows)), outside),
        )
        return rows[is_placed], np.flatnonzero(is_outside[is_placed]).tolist()
