"""The workers that will not work on a run."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from skerry.server.records import SetAside
from skerry.shared.basics import limits

#: The status shows the reasons of this many.
SHOWN = 20


class _Decline(NamedTuple):
    name: str  # of the worker
    reason: str
    start: int  # of the worker's program


class Declines:
    """Each worker keeps its first reason. Past a limit, the earliest are forgotten."""

    def __init__(self, set_aside: Iterable[SetAside] = ()) -> None:
        self._by_worker: dict[str, _Decline] = {}
        self._broken_on: set[str] = set()
        self.set_aside: dict[str, SetAside] = {}
        self._deserted_since: float | None = None
        self._has_changed = True
        for each in set_aside:
            self.bar(each)

    def __contains__(self, worker: str) -> bool:
        return worker in self._by_worker

    def add(self, worker: str, name: str, reason: str, start: int = 0) -> str:
        """Return the reason that is kept."""
        kept = self._by_worker.setdefault(worker, _Decline(name, reason, start))
        if len(self._by_worker) > limits.REMEMBERED_WORKERS:
            del self._by_worker[next(iter(self._by_worker))]
        return kept.reason

    def forget_if_restarted(self, worker: str, start: int) -> None:
        """Its owner may have given it what it lacked. One that is set aside stays so."""
        known = self._by_worker.get(worker)
        if known and known.start != start and worker not in self.set_aside:
            del self._by_worker[worker]

    def bar(self, worker: SetAside) -> None:
        self.add(worker.worker, worker.name, worker.reason)
        self.set_aside[worker.worker], self._has_changed = worker, True
        if len(self.set_aside) > limits.REMEMBERED_WORKERS:
            del self.set_aside[next(iter(self.set_aside))]

    def bar_if_namesake(self, worker: str, name: str, token: str) -> None:
        """A worker that has started again may have a new key."""
        namesakes = (e for e in self.set_aside.values() if (e.name, e.token) == (name, token))
        if earlier := next(namesakes, None):
            self.bar(SetAside(worker, name, token, earlier.reason))

    def take_set_aside(self) -> list[SetAside] | None:
        """Return them all, if they have changed since the last call."""
        has_changed, self._has_changed = self._has_changed, False
        return list(self.set_aside.values()) if has_changed else None

    def note_broken(self, worker: str) -> int:
        """The problem itself has failed on a worker. Return on how many it has."""
        self._broken_on.add(worker)
        return len(self._broken_on)

    def include_all(self, workers: Iterable[str]) -> bool:
        return all(worker in self for worker in workers)

    def seconds_deserted(self, workers: Collection[str], now: float) -> float:
        """Return for how long none of the workers has been willing, with some of them set aside."""
        if not (any(each in workers for each in self.set_aside) and self.include_all(workers)):
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = now
        return 0.0 if self._deserted_since is None else now - self._deserted_since

    def shown(self) -> dict[str, str]:
        return {each.name: each.reason for each in list(self._by_worker.values())[-SHOWN:]}
