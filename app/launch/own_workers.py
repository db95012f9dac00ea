"""Running a job on workers of our own: processes on this machine, or a Dask cluster."""

import os
from collections.abc import Callable
from typing import Any

from skerry.launch.job import Job
from skerry.launch.local import LocalLauncher
from skerry.launch.private_server import run_privately
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.evaluation.children import usable_cores
from skerry.shared.protocol.control import Resume, RunStatus, Submit

Show = Callable[[RunStatus], None]
Meanwhile = Callable[[], bool] | None


def on_this_machine(
    job: Job, db: str, workers: int | None, show: Show, meanwhile: Meanwhile = None
) -> RunStatus:
    """With no number of `workers`, there is one for each core that the run can use."""
    job.size_for(workers or usable_cores())
    with job.for_own_workers(copies=min(2, workers or 2)) as own:
        launcher = LocalLauncher.for_run(job.spec, workers)
        return run_privately(_request(job), db, launcher, show, own=own, meanwhile=meanwhile)


def on_dask(job: Job, db: str, client: Any, show: Show, meanwhile: Meanwhile = None) -> RunStatus:
    if not hasattr(client, "register_plugin") or client.asynchronous:
        raise InputError(f"dask: {shorten(client)} is not a blocking distributed.Client")
    from skerry.launch.cluster import DaskLauncher
    from skerry.shared.problems.session import pickled
    from skerry.shared.trust.bundles import own_key

    if job.resumed or not job.needs_files():
        with job.for_own_workers() as own:
            is_object = own.source.kind == "python"
            launcher = DaskLauncher(client, pickled(job.problem) if is_object else None)
            return run_privately(_request(job), db, launcher, show, own=own, meanwhile=meanwhile)
    request = job.request_with_code(verified=job.spec.settings.verify == "on")
    trusted, launcher = [own_key()] if request.code else [], DaskLauncher(client, None)
    return run_privately(request, db, launcher, show, trusted=trusted, meanwhile=meanwhile)


def _request(job: Job) -> Submit | Resume:
    return Resume(job.resumed) if job.resumed else job.request()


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
