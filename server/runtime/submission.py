"""Checking a request for a new run, before anything of it is stored."""

import asyncio

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import from_bytes, rows_for
from skerry.shared.protocol.control import Submit, Tell
from skerry.shared.protocol.runspec import RunSpec, check_run, plan_run
from skerry.shared.trials.desk import check_told


async def checked_spec(request: Submit) -> RunSpec:
    """Return the run that is asked for, or raise `InputError`.

    The request is made fit to store, too: its texts printable, and its evaluations free of trials.
    """
    request.owner = request.owner and printable(request.owner)[: limits.MAX_NAME_LENGTH]
    spec = plan_run(request.problem, request.settings, request.work_reason)
    request.note, request.inherited = (
        e and printable(e) for e in (request.note, request.inherited)
    )
    flags = {name: spec.is_points and getattr(request, name) for name in ("only_start", "is_led")}
    spec = check_run(msgspec.structs.replace(spec, margins=request.margins, **flags))
    if request.evaluations or request.is_manual or request.awaited:
        told = Tell(None, request.evaluations, asked=request.awaited)
        await asyncio.to_thread(check_told, spec, told, limits.MAX_KNOWN_VALUES)
    for evaluation in request.evaluations:
        evaluation.trial = 0  # of the run that it comes from
    values, rest = divmod(len(request.start), 8)
    if rest or values % spec.problem.n_var or values > limits.MAX_START_VALUES:
        raise InputError("the start points do not fit the problem, or are too many")
    if spec.is_points:  # islands leave such points out
        rows_for(spec.problem, from_bytes(request.start, spec.problem.n_var))
    if len(request.code or b"") > 2 * limits.MAX_CODE_BYTES:
        raise InputError(f"the code is over the limit of {limits.MAX_CODE_BYTES >> 20} MiB")
    return spec
