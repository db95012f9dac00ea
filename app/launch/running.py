"""Choosing where a run of our own is computed: in this process, on local workers, or on Dask."""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

from skerry.client.run import front_of
from skerry.client.sources import Source
from skerry.launch.callback import Callback
from skerry.launch.draft import Draft
from skerry.shared.analysis.run import RunData
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.protocol.control import RunStatus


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
    from skerry.launch import own_workers

    source = Source(None, db)

    def meanwhile() -> bool:
        now = callback and callback.status
        return bool(callback and now and callback.wants_stop(partial(front_of, source, now.run)))

    if dask is None:
        status = own_workers.on_this_machine(draft, db, workers, show, meanwhile)
    else:
        status = own_workers.on_dask(draft, db, dask, show, meanwhile)
    return status, lambda: RunData(front_of(source, status.run), source.ask)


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
