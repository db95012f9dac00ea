"""Asking workers to finish their work and then leave."""

import logging

from skerry.server.rules.effects import Send
from skerry.server.rules.worker_state import WorkerState
from skerry.server.runtime.grid import Grid
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import printable
from skerry.shared.protocol.control import Workers
from skerry.shared.protocol.messages import Leave

log = logging.getLogger("skerry.server")


class Drainer:
    """Drains the workers of one grid. Its methods raise `InputError` if they cannot."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def by_name(self, name: str) -> Workers:
        """Drain all workers that have a name, and return them."""
        named = [each for each in self._grid.coordinator.workers.values() if each.name == name]
        if not named:
            raise InputError(f"no worker called {shorten(name)} is connected; see `skerry workers`")
        return self._drain(named)

    def by_key(self, key: str, by: str) -> str:
        """Drain one worker and none of its namesakes, and return its name. `by` is for the log."""
        if (worker := self._grid.coordinator.workers.get(key)) is None:
            raise InputError("that worker is not connected")
        self._drain([worker])
        log.info("Worker %s is drained by %s", worker.name, printable(by))
        return worker.name

    def _drain(self, named: list[WorkerState]) -> Workers:
        if not all(each.is_lasting for each in named):
            raise InputError(
                f"the Skerry of worker {named[0].name} is too old to drain; upgrade it"
            )
        self._grid.carry_out([Send(each.key, Leave()) for each in named])
        return Workers([each.status() for each in named])
