"""Passing on to a revised run what its parent learns later: trials under way count for both."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any

from skerry.server.records import RunChange
from skerry.server.runtime.grid import Grid
from skerry.server.storage import reading
from skerry.server.storage.entries import read_evaluations, read_for_heir
from skerry.server.storage.files import read_files
from skerry.shared.basics.errors import InputError, SkerryError, StorageError
from skerry.shared.protocol.control import Evaluation, Tell
from skerry.shared.trials.inheriting import Bridge, as_kept

log = logging.getLogger("skerry.server")

#: An heir's whole book is read each time. So turns are apart by this many times what one takes.
REST_FACTOR = 5

#: Tells a run what a function finds for it, while no other request changes any run.
TellFound = Callable[[int, Callable[[], Tell | None]], Awaitable[None]]


class Heirs:
    """Owns the list of revised runs that are behind their parents.

    What is passed on is worked out from the database alone, and never twice. So a crash loses
    none of it: a server begins by catching up.
    """

    def __init__(self, grid: Grid, tell: TellFound) -> None:
        self._grid, self._tell = grid, tell
        with grid.store.reading() as connection:
            self._parents = reading.parents(connection)
        self._behind: dict[int, set[int]] = {}  # with the parent's evaluations that have changed
        self._task: asyncio.Task[None] | None = None
        grid.on_stored = self._note

    def add(self, run: int, parent: int) -> None:
        self._parents[run] = parent
        self.catch_up([run])

    def catch_up(self, runs: Collection[int] | None = None, changed: Collection[int] = ()) -> None:
        """Have some runs brought up to date, or else all."""
        for run in self._parents.keys() & (self._parents if runs is None else runs):
            self._behind.setdefault(run, set()).update(changed)
        if self._behind and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._pass_on())

    async def settle(self) -> None:
        """Wait until no run is behind, or nothing can be stored."""
        if self._task and not self._grid.storage_error:
            await asyncio.shield(self._task)

    def close(self) -> None:
        self._grid.on_stored = lambda change: None
        if self._task:
            self._task.cancel()

    def _note(self, change: RunChange) -> None:
        heirs = [run for run, parent in self._parents.items() if parent == change.status.run]
        changed = [each.id for each in change.entries.evaluations] if heirs else []
        self.catch_up(heirs if changed else [], changed)

    async def _pass_on(self) -> None:
        while self._behind:
            changed, began = self._behind.pop(run := next(iter(self._behind))), time.monotonic()
            try:
                await self._tell(run, lambda: self._news(run, changed))  # noqa: B023
            except StorageError:  # the next commit tries again
                self._behind.setdefault(run, set()).update(changed)
                return
            except InputError:  # it, or its parent, is deleted or cancelled
                del self._parents[run]
            except SkerryError as error:
                log.warning("Run %d has not got its parent's newest values: %s", run, error)
            await asyncio.sleep(REST_FACTOR * (time.monotonic() - began) * (run in self._behind))

    def _news(self, run: int, changed: Collection[int]) -> Tell | None:
        """Return what a run must be told to agree with its parent. This blocks."""
        with self._grid.store.reading() as connection:
            parent, ours = self._parents[run], reading.provenance_of(connection, run)
            if not ours.passes_on:
                return None
            old, new = (reading.find_run(connection, each)[1].problem for each in (parent, run))
            if not (news := read_for_heir(connection, parent, old, ours, changed)):
                return None
            theirs = reading.provenance_of(connection, parent)
            had = {e.origin: e for e in read_evaluations(connection, run, new) if e.origin}
            for each in news:
                each.origin = each.origin or (parent, each.id)
                if each.origin not in had:
                    each.files = as_kept(read_files(connection, parent, each.id)).get(each.id, ())
        bridge = Bridge(old, new, ours.fill | theirs.fixed, frozenset(theirs.fixed), ours.fixed)
        sound = bridge.inherit([each for each in news if each.standing != "rejected"]).evaluations
        return _difference(run, had, {each.origin: each for each in sound}, news)


def _difference(
    run: int,
    had: Mapping[Any, Evaluation],
    sound: Mapping[Any, Evaluation],
    news: list[Evaluation],
) -> Tell | None:
    """What the heir's owner has corrected or withdrawn is left as it is."""
    told = Tell(run)
    for each in news:
        old, new = had.get(each.origin), sound.get(each.origin)
        if old is None:
            told.evaluations += [new] if new else []
        elif old.standing != "rejected" and new and new.row != old.row:
            new.trial = old.trial
            told.corrections.append(new)
        elif old.standing != "rejected" and each.standing == "rejected":
            told.withdrawn.append(old.trial)
    return told if told.evaluations or told.corrections or told.withdrawn else None
