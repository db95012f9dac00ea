"""A run that lives on a server or in a database."""

import logging
import time
from collections.abc import Callable
from typing import Any

from skerry.client.downloads import StoredFiles
from skerry.client.sources import Source
from skerry.progress import Progress
from skerry.released import servers
from skerry.results.result import Result
from skerry.shared.basics.errors import SkerryError
from skerry.shared.protocol.control import (
    ACTIVE,
    Cancel,
    Delete,
    DrainRun,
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

log = logging.getLogger("skerry")

Edits = Callable[[RunFront], str | None]


class Run:
    """A handle on a run that a server or a database has. Get one from `submit` or `open_run`.

    It holds no connection, so it is safe to drop. Each method asks afresh. It raises `InputError`
    if the run has been deleted, and `SkerryError` if its server or database cannot be reached.

    Attributes:
        id: The run's number.

    Example:
        ::

            run = skerry.open_run(3, server="ws://127.0.0.1:8765")
            run.extend(evaluations=500)
            result = run.wait()
    """

    #: Returns a warning if a run's files have been edited. One that was pickled has none.
    _edits: "Edits | None" = None

    def __init__(self, source: Source, run: int, edits: "Edits | None" = None) -> None:
        self._source, self.id, self._edits = source, run, edits

    def __repr__(self) -> str:
        return f"<Run {self.id}>"

    def __getstate__(self) -> dict[str, object]:
        """A handle may be sent with a problem to a released worker, which lacks `_edits`."""
        return {"_source": self._source, "id": self.id}

    def status(self) -> RunStatus:
        """Ask how far the run has come.

        Returns:
            The fields of `skerry status --json`, as attributes.

        Example:
            ::

                status = run.status()
                print(status.state, status.evaluations)
        """
        return status_in(self._source.ask(GetRun(self.id)))

    def result(self, *, all: bool = False) -> Result:
        """Read what the run has found so far, without waiting for its end.

        Args:
            all: Read every evaluation of a run by points, and not only its front.

        Returns:
            A `Result`, which does not change as the run goes on.

        Raises:
            InputError: `all` is given for a run of islands, which keeps only its front.

        Example:
            ::

                table = run.result(all=True).to_dataframe()
        """
        files = StoredFiles(self._source, self.id)
        if all:
            found = expect(Evaluations, self._source.ask(GetEvaluations(self.id)))
            return Result(
                RunFront(found.status, found.spec, FrontPoints(), found.provenance),
                found.evaluations,
                files=files,
            )
        return Result(front_of(self._source, self.id), ask=self._source.ask, files=files)

    def wait(self, *, progress: bool | None = None) -> Result:
        """Wait until the run is no longer queued or running, through any restart of its server.

        Args:
            progress: Whether to show a progress bar. By default, in a terminal or a notebook.

        Returns:
            The `Result`. Its `state` says whether the run has finished, has failed, or was paused
            or cancelled.

        Raises:
            SkerryError: The run was opened by its database, and no server is running it.

        Example:
            ::

                result = run.wait(progress=False)
        """
        with Progress(progress) as display:
            self._follow(display.show)
        return self.result()

    def pause(self, *, drain: bool = False) -> None:
        """Save the run and stop it, so that `resume` can go on with it.

        Args:
            drain: Let the solves under way finish first. The call does not wait for them.

        Raises:
            InputError: The run has finished, has failed or was cancelled.

        Example:
            ::

                run.pause()
                so_far = run.result()
        """
        if drain:
            servers.ask_to_drain(self._source.ask, DrainRun(self.id))
        else:
            self._source.ask(Pause(self.id))

    def resume(self) -> None:
        """Queue a paused or failed run again. It goes on once it has a server and a worker.

        Raises:
            InputError: The run was cancelled, or has finished; `extend` takes that further.

        Example:
            ::

                run.resume()
                result = run.wait()
        """
        self._go_on(Resume(self.id))

    def cancel(self) -> None:
        """End the run for good. Its front is kept.

        Raises:
            InputError: The run has finished or failed already.

        Example:
            ::

                if run.status().failures > 100:
                    run.cancel()
        """
        self._source.ask(Cancel(self.id))

    def extend(self, **rules: float) -> None:
        """Let the run go further, and queue it again if it has finished or was paused.

        Args:
            **rules: `generations`, `evaluations`, `seconds` or `core_hours` to add, or a new
                `target` or `stall`.

        Raises:
            InputError: A rule is unknown or out of range, or the run has failed or was cancelled.

        Example:
            ::

                run.extend(evaluations=500)
        """
        self._go_on(Extend(self.id, check_settings(rules)))

    def enqueue(self, X: Any) -> int:
        """Have some points evaluated before any that the search proposes.

        They count against the budget, and are evaluated even if that is spent meanwhile.

        Args:
            X: A matrix as `Result.X`, a table or a dict with the variables' names, or a file.

        Returns:
            How many were queued. Points that the run has already are left out.

        Raises:
            InputError: A point is refused, or the run has ended or has islands.

        Example:
            ::

                run.enqueue([{"width": 3.2, "metal": "tin"}])
        """
        from skerry.client.asktell import StoredAskTell
        from skerry.inputs.points import designs_in

        search = StoredAskTell(self._source, self.id)
        return search.enqueue(designs_in(X, search.spec.problem))

    def delete(self) -> None:
        """Remove the run from its database for good. A run of a tour takes the whole tour along.

        Raises:
            InputError: The run, or another of its tour, is queued or running.

        Example:
            ::

                run.cancel()
                run.delete()
        """
        self._source.ask(Delete([self.id]))

    def _go_on(self, request: Resume | Extend) -> None:
        if self._edits and (warning := self._edits(front_of(self._source, self.id))):
            log.warning("%s", warning)
        self._source.ask(request)

    def _follow(self, show: Callable[[RunStatus], None]) -> None:
        if self._source.server is not None:
            from skerry.client.connection import Client

            Client(self._source.server).wait(self.id, show)
            return
        while (status := self.status()).state in ACTIVE:
            if status.interrupted:
                kind = front_of(self._source, self.id).spec.problem.source.kind
                way_on = way_on_in_python(self.id) if kind == "python" else "use `skerry resume`"
                raise SkerryError(f"no server is running run {self.id}; {way_on}")
            show(status)
            time.sleep(0.5)


def front_of(source: Source, run: int | None) -> RunFront:
    return expect(RunFront, source.ask(GetFront(run)))


def way_on_in_python(run: int) -> str:
    return f"its problem lives in Python, so go on with minimize(problem, db=..., resume={run})"


def find_run(source: Source, run: int | None, edits: Edits | None = None) -> Run:
    """Return a run that exists: by default the newest."""
    status = status_in(source.ask(GetRun(run)))
    if run is None and status.is_step:
        log.warning("The newest run, %d, is only a step of an unfinished tour", status.run)
    return Run(source, status.run, edits)
