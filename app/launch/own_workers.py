"""Computing a run on workers of our own: processes on this machine, or a Dask cluster."""

from collections.abc import Callable
from typing import Any

from skerry.launch.draft import Draft
from skerry.launch.local import LocalLauncher
from skerry.launch.private_server import run_privately
from skerry.launch.trying import for_own_workers
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.evaluation.children import usable_cores
from skerry.shared.protocol.control import Resume, RunStatus, Submit

Show = Callable[[RunStatus], None]
Meanwhile = Callable[[], bool] | None


def on_this_machine(
    draft: Draft, db: str, workers: int | None, show: Show, meanwhile: Meanwhile
) -> RunStatus:
    """With no number of `workers`, there is one for each core that the run can use."""
    draft = draft.knowing(cores=workers or usable_cores())
    with for_own_workers(draft, copies=min(2, workers or 2)) as (draft, own):
        launcher = LocalLauncher.for_run(draft.spec, workers)
        return run_privately(_request(draft), db, launcher, show, own=own, meanwhile=meanwhile)


def on_dask(draft: Draft, db: str, client: Any, show: Show, meanwhile: Meanwhile) -> RunStatus:
    if not hasattr(client, "register_plugin") or client.asynchronous:
        raise InputError(f"dask: {shorten(client)} is not a blocking distributed.Client")
    from skerry.launch.cluster import DaskLauncher
    from skerry.launch.sending import with_code
    from skerry.shared.problems.session import pickled
    from skerry.shared.trust.bundles import own_key

    if draft.resumed or not _needs_files(draft):
        with for_own_workers(draft) as (draft, own):
            is_object = own.source.kind == "python"
            launcher = DaskLauncher(client, pickled(draft.problem) if is_object else None)
            return run_privately(_request(draft), db, launcher, show, own=own, meanwhile=meanwhile)
    _, request = with_code(draft, must_repeat=draft.spec.settings.verify == "on")
    trusted, launcher = [own_key()] if request.code else [], DaskLauncher(client, None)
    return run_privately(request, db, launcher, show, trusted=trusted, meanwhile=meanwhile)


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
