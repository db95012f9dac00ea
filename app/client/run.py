"""A run that lives on a server or in a database."""

import logging
import time
from collections.abc import Callable

from skerry.client.sources import Source
from skerry.progress import Progress
from skerry.results.result import Result
from skerry.shared.basics.errors import SkerryError
from skerry.shared.protocol.control import (
    ACTIVE,
    Cancel,
    Delete,
    Evaluations,
    Extend,
    FrontPoints,
    GetEvaluations,
    GetFront,
    GetRun,
    Pause,
    Resume,
    RunFront,
    RunStatus,
    expect,
    status_in,
)
from skerry.shared.protocol.settings import check_settings
from skerry.shared.protocol.status import is_points

log = logging.getLogger("skerry")


class Run:
    """Get one from `submit` or `open_run`. It holds no connection, so it is safe to drop.

    Attributes:
        id: The run's number.
    """

    def __init__(self, source: Source, run: int) -> None:
        self._source, self.id = source, run

    def __repr__(self) -> str:
        return f"<Run {self.id}>"

    def status(self) -> RunStatus:
        """Return the fields of `skerry status --json`, as attributes."""
        return status_in(self._source.ask(GetRun(self.id)))

    def result(self, *, all: bool = False) -> Result:
        """Return the front as it is now, or with `all` every evaluation of a run by points."""
        if all:
            found = expect(Evaluations, self._source.ask(GetEvaluations(self.id)))
            return Result(RunFront(found.status, found.spec, FrontPoints()), found.evaluations)
        return Result(expect(RunFront, self._source.ask(GetFront(self.id))), ask=self._source.ask)

    def wait(self, *, progress: bool | None = None) -> Result:
        """Return the front once the run is no longer queued or running."""
        with Progress(progress) as display:
            self._follow(display.show)
        return self.result()

    def pause(self) -> None:
        """Save the run and stop it."""
        self._source.ask(Pause(self.id))

    def resume(self) -> None:
        """Queue the run again. It goes on as soon as it has a server and a worker."""
        self._source.ask(Resume(self.id))

    def cancel(self) -> None:
        """End the run for good. Its front is kept."""
        self._source.ask(Cancel(self.id))

    def extend(self, **rules: float) -> None:
        """Add `generations`, `evaluations` or `seconds`, or set a new `target` or `stall`."""
        self._source.ask(Extend(self.id, check_settings(rules)))

    def delete(self) -> None:
        """Remove the run for good, and with a run of a tour the whole tour. None may be active."""
        self._source.ask(Delete([self.id]))

    def _follow(self, show: Callable[[RunStatus], None]) -> None:
        if self._source.server is not None:
            from skerry.client.connection import Client

            Client(self._source.server).wait(self.id, show)
            return
        while (status := self.status()).state in ACTIVE:
            if status.interrupted:
                raise SkerryError(f"no server is running run {self.id}; {self._way_on()}")
            show(status)
            time.sleep(0.5)

    def _way_on(self) -> str:
        spec = expect(RunFront, self._source.ask(GetFront(self.id))).spec
        return (
            way_on_in_python(self.id)
            if spec.problem.source.kind == "python"
            else "use `skerry resume`"
        )


def way_on_in_python(run: int) -> str:
    return f"its problem lives in Python, so go on with minimize(problem, db=..., resume={run})"


def all_that_is_kept(source: Source, number: int) -> Result:
    """Return every evaluation of a run by points, or else a run's front."""
    run = Run(source, number)
    return run.result(all=is_points(run.status()))


def find_run(source: Source, run: int | None) -> Run:
    """Return a run that exists: by default the newest."""
    status = status_in(source.ask(GetRun(run)))
    if run is None and status.is_step:
        log.warning("The newest run, %d, is only a step of an unfinished tour", status.run)
    return Run(source, status.run)
