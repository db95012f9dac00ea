"""The proposers of one run, kept up to date with its book.

They propose any number of points at any time, and take values in any order. There is no clock, so
the same calls give the same points.
"""

from itertools import islice
from typing import Any, cast

import numpy as np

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
        has_news = self._spec.problem.noisy and self._n_ingested < len(self._book.evaluations)
        return self._is_exhausted and self._revision == self._book.revision and not has_news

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
                if new := [book.propose(x, asker or name) for x in points if book.may_propose(x)]:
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
        self._spec = self._context.spec = spec

    def snapshot(self) -> dict[str, Any]:
        """Return, as plain data, what is needed besides the book to go on exactly."""
        context = self._context
        state = {name: np.asarray(getattr(context.archive, name)).tolist() for name in _ARCHIVE}
        queues = {name: list(each.queue) for name, each in self._proposers.items()}
        state["ways"] = cast(Model, self._proposers["model"]).ways_taken
        return state | {"random": context.random.bit_generator.state, "queues": queues}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._context.random.bit_generator.state = snapshot["random"]
        for name, proposer in self._proposers.items():
            proposer.queue.extend(snapshot["queues"].get(name, ()))
        for name in _ARCHIVE:
            value = snapshot[name]
            value = np.array(value, int) if isinstance(value, list) else value
            setattr(self._context.archive, name, value)
        if "ways" in snapshot:
            cast(Model, self._proposers["model"]).ways_taken = snapshot["ways"]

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
            seconds = np.array([each.seconds for each in new], float)
            is_outside = np.array([each.is_outside for each in new], bool)
            space, everything = self._context.space, slice(None)
            kept = space.can_teach(done, is_outside) if is_outside.any() else everything
            competes = np.array([each.competes_in(self._spec.problem) for each in new], bool)
            outside = np.flatnonzero(~competes[kept]).tolist()
            self._context.archive.add(done[kept], seconds[kept], outside)
            for proposer in self._proposers.values():
                proposer.ingest(done)
            self._is_exhausted &= not self._spec.problem.noisy
