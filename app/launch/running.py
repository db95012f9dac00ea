"""Choosing where a run of our own is computed: in this process, on local workers, or on Dask."""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

from skerry.client.run import front_of
from skerry.client.sources import Source
from skerry.launch.callback import Callback
from skerry.launch.changed import watch_files
from skerry.launch.draft import Draft
from skerry.launch.guest import leading
from skerry.launch.trying import for_own_workers
from skerry.shared.analysis.run import RunData
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.evaluation.children import usable_cores
from skerry.shared.protocol.control import Resume, RunStatus, Submit


def run_draft(
    draft: Draft,
    db: str | None,
    workers: int | None,
    dask: Any,
    show: Callable[[RunStatus], None],
    callback: Callback | None = None,
) -> tuple[RunStatus, Callable[[], RunData]]:
    """Compute until the run ends, or until Ctrl-C or the callback pauses it.

    Args:
        db: Where to store the run, if anywhere.
        workers: How many to start on this machine: 0 for none, None for one on each core.
        dask: A `distributed.Client` to work on instead, or None.

    Returns:
        The run's last status, and a function that reads its front and its past.
    """
    if workers == 0 and dask is None:
        from skerry.launch.inprocess import run_in_process

        data = run_in_process(draft, db, show, callback)
        return data.status, lambda: data
    if db is None:  # a server needs one
        with tempfile.TemporaryDirectory() as folder:
            _, read = run_draft(draft, os.path.join(folder, "db"), workers, dask, show, callback)
            data = read().in_memory()
        return data.status, lambda: data
    source = Source(None, db)

    def meanwhile() -> bool:
        now = callback and callback.status
        return bool(callback and now and callback.wants_stop(partial(front_of, source, now.run)))

    numbers: list[int] = []

    def noting(status: RunStatus) -> None:
        numbers[:] = [status.run]
        show(status)

    with leading(draft.guest, source, lambda: next(iter(numbers), None)):
        status = _on_own_workers(draft, db, workers, dask, noting, meanwhile)
    return status, lambda: RunData(front_of(source, status.run), source.ask)


def _on_own_workers(
    draft: Draft,
    db: str,
    workers: int | None,
    dask: Any,
    show: Callable[[RunStatus], None],
    meanwhile: Callable[[], bool],
) -> RunStatus:
    from skerry.launch.local import LocalLauncher
    from skerry.launch.private_server import run_privately

    run = partial(run_privately, db=db, show=show, meanwhile=meanwhile)
    if dask is None:
        run = partial(run, is_edited=watch_files(draft.problem.spec, draft.files))
        draft = draft.knowing(cores=workers or usable_cores())
        with for_own_workers(draft, copies=min(2, workers or 2)) as (draft, own):
            launcher = LocalLauncher.for_run(draft.spec, workers)
            return run(_request(draft), launcher=launcher, own=own, uploads=draft.uploads)
    if not hasattr(dask, "register_plugin") or dask.asynchronous:
        raise InputError(f"dask: {shorten(dask)} is not a blocking distributed.Client")
    from skerry.launch.cluster import DaskLauncher
    from skerry.launch.sending import with_code
    from skerry.shared.problems.session import pickled
    from skerry.shared.trust.bundles import own_key

    if draft.resumed or not _needs_files(draft):
        with for_own_workers(draft) as (draft, own):
            pickle = pickled(draft.problem) if own.source.kind == "python" else None
            cluster = DaskLauncher(dask, pickle)
            return run(_request(draft), launcher=cluster, own=own, uploads=draft.uploads)
    draft, request = with_code(draft, must_repeat=draft.spec.settings.verify == "on")
    trusted = [own_key()] if request.code else []
    return run(request, launcher=DaskLauncher(dask, None), trusted=trusted, uploads=draft.uploads)


def _request(draft: Draft) -> Submit | Resume:
    return Resume(draft.resumed.status.run) if draft.resumed else draft.request()


def _needs_files(draft: Draft) -> bool:
    """Whether a copy of the problem's objects would not be enough on another machine."""
    from skerry.launch.snapshot import Snapshot

    if draft.files or draft.spec.problem.source.kind != "python":
        return True
    try:
        return bool(Snapshot(draft.problem).own_modules)
    except InputError:  # then a copy is the only hope
        return False


def dask_client(scheduler: str) -> Any:
    """Connect to a scheduler's address, or to that in a scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--dask needs the extra "dask": pip install ".[dask]"') from None
    try:
        if os.path.isfile(scheduler):
            return Client(scheduler_file=scheduler, timeout=10, set_as_default=False)
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise SkerryError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
