"""Sending a run to workers that lack its problem: the code is packed, tried and signed."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace as replace_fields
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from skerry.client.connection import Client
from skerry.launch.draft import Draft
from skerry.launch.guard import DisagreementError
from skerry.launch.packing import pack, packages_named
from skerry.launch.trying import LONGEST_TRIAL_SECONDS, tried_apart
from skerry.released import servers
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, MissingFileError, UnknownRequestError
from skerry.shared.basics.text import printable
from skerry.shared.parsing.requirements import checked
from skerry.shared.protocol.control import ACTIVE, GetRun, RunStatus, Submit, status_in
from skerry.shared.protocol.messages import encode
from skerry.shared.trust.bundles import BundleLoader, sign
from skerry.worker.disk.inputs import place

log = logging.getLogger("skerry")

MOST_WITNESSES = 8
#: A first worker has this long to begin a trial run, and then to load the problem.
BEGIN_SECONDS, LOAD_SECONDS = 3.0, 5.0


def submit_draft(draft: Draft, client: Client) -> RunStatus:
    """Send the run to a server, and return its first status."""
    draft, request = with_code(draft, must_repeat=draft.spec.settings.verify != "off")
    with suppress(UnknownRequestError):  # an older server refuses the run, or does without its logs
        client.upload(draft.uploads)

    def planned_with(given: Mapping[str, Any]) -> Submit:
        other = draft.knowing(given=given).request()
        return replace(other, problem=request.problem, code=request.code)

    if len(request.evaluations) > 1000 and len(encode(request)) > limits.MAX_MESSAGE_BYTES:
        most = f"{limits.MAX_MESSAGE_BYTES >> 20} MiB"
        raise InputError(f"the known points are over {most}, which is all that a server takes")
    status = servers.submit(client.ask, request, draft.spec, draft.facts.given, planned_with)
    return _after_trial_run(status, client) if draft.is_untried else status


def _after_trial_run(status: RunStatus, client: Client) -> RunStatus:
    """Watch the first worker try a problem, for as long as we would have tried it ourselves."""
    began = time.monotonic()
    while status.state in ACTIVE and status.evaluations <= status.failures:
        is_long = status.seconds > LONGEST_TRIAL_SECONDS + LOAD_SECONDS
        is_idle = not status.under_way and time.monotonic() - began > BEGIN_SECONDS
        if is_long or is_idle:
            break
        began = time.monotonic() if status.under_way else began
        time.sleep(0.1)
        status = status_in(client.ask(GetRun(status.run)))
    if status.state == "failed":
        why = f"{status.problem} failed on the first worker, as run {status.run}: {status.reason}"
        raise InputError(why, status.first_failure)
    if status.failures and status.evaluations <= status.failures:
        log.warning("So far every point has failed. %s", status.first_failure)
    for why in [status.waiting] if status.waiting else map(": ".join, status.declined.items()):
        log.warning("Run %d waits: %s", status.run, printable(why.partition("\n")[0]))
    return status


def with_code(draft: Draft, *, must_repeat: bool) -> tuple[Draft, Submit]:
    """Try the copy of the problem that workers will get. Also return a request that carries it."""
    problem, code = draft.spec.problem, None
    if problem.source.is_code:
        problem, files, large = pack(draft.problem, draft.files)
        uploads = {problem.source.large[name].digest: path for name, path in large.items()}
        known = draft.facts.problem.with_source(large=problem.source.large)
        draft = replace_fields(draft.knowing(problem=known), uploads=uploads)
        packages = checked([*draft.packages, *packages_named(draft.problem, files)])
        code, loader = sign(problem, files, packages), BundleLoader(None)
        try:
            copy = loader.admit(problem, code)
            for name, path in large.items():
                place(path, Path(copy.source.folder, name))
            draft = tried_apart(draft, copy, must_repeat)
        except InputError as error:
            raise InputError(error.message + _hint(draft, error), error.details) from None
        finally:
            loader.keep_only([])
        code = sign(problem, files, packages, _witnesses(draft))
    elif problem.source.kind != "built-in":
        draft = tried_apart(draft, problem, must_repeat)
    return draft, replace(draft.request(), problem=problem, code=code)


def _hint(draft: Draft, error: InputError) -> str:
    """Return the way out, if the packed copy of a problem has failed."""
    if isinstance(error, MissingFileError):
        return " (name its data files with --include)"
    if draft.spec.problem.source.kind == "python" and not isinstance(error, DisagreementError):
        return ' (if it works here, put it in a file and give "file.py:name")'
    return ""


def _witnesses(draft: Draft) -> list[list[float]]:
    """Return some rows of the trial run, for a worker to try its sandbox on."""
    made = [each for each in draft.evaluations if each.standing == "own" and not each.failure]
    totals = accumulate(each.seconds or 0.0 for each in made)
    count = sum(total <= LONGEST_TRIAL_SECONDS for total in totals)
    return [np.frombuffer(each.row).tolist() for each in made[: min(count, MOST_WITNESSES)]]
