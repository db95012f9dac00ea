"""Sending a run to workers that lack its problem: the code is packed, tried and signed."""

from collections.abc import Callable, Mapping
from itertools import accumulate
from typing import Any

import numpy as np
from msgspec.structs import replace

from skerry.launch.draft import Draft
from skerry.launch.guard import DisagreementError
from skerry.launch.packing import pack, packages_named
from skerry.launch.trying import LONGEST_TRIAL_SECONDS, tried_apart
from skerry.released import servers
from skerry.shared.basics.errors import InputError, MissingFileError
from skerry.shared.parsing.requirements import checked
from skerry.shared.protocol.control import Answer, RunStatus, Submit
from skerry.shared.trust.bundles import BundleLoader, sign

MOST_WITNESSES = 8


def submit_draft(draft: Draft, ask: Callable[[Submit], Answer]) -> RunStatus:
    """Send the run to a server, and return its first status."""
    draft, request = with_code(draft, must_repeat=draft.spec.settings.verify != "off")

    def planned_with(given: Mapping[str, Any]) -> Submit:
        other = draft.knowing(given=given).request()
        return replace(other, problem=request.problem, code=request.code)

    return servers.submit(ask, request, draft.spec, draft.facts.given, planned_with)


def with_code(draft: Draft, *, must_repeat: bool) -> tuple[Draft, Submit]:
    """Try the copy of the problem that workers will get. Also return a request that carries it."""
    problem, code = draft.spec.problem, None
    if problem.source.is_code:
        problem, files = pack(draft.problem, draft.files)
        packages = checked([*draft.packages, *packages_named(draft.problem, files)])
        code, loader = sign(problem, files, packages), BundleLoader(None)
        try:
            draft = tried_apart(draft, loader.admit(problem, code), must_repeat)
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
