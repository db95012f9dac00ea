"""What `extend` does to a run's stopping rules."""

from collections.abc import Mapping
from typing import Any

import msgspec

from skerry.shared.basics.errors import InputError, unknown_name
from skerry.shared.protocol.control import RunStatus
from skerry.shared.protocol.runspec import RunSpec, check_run
from skerry.shared.protocol.settings import STOPPING_RULES, check_settings


def extended(spec: RunSpec, status: RunStatus, given: Mapping[str, object]) -> RunSpec:
    """Return a run's spec with more of some budget, or a new target or stall.

    An amount adds to the run's limit, or to what it has done if it has finished or has no such
    limit. Rules that are met already, and not extended, are dropped.
    """
    more = check_settings(given)
    for name in more.keys() - STOPPING_RULES:
        raise unknown_name("stopping rule", name, STOPPING_RULES)
    if not more:
        raise InputError(
            "say how far to extend: --generations, --evaluations, --seconds, --core-hours, "
            "--target or --stall"
        )
    rules: dict[str, Any] = {}
    # A run that has ended is taken on from where it is, and not from a limit that it never met.
    has_ended = status.state == "finished"
    for name in STOPPING_RULES:
        limit, done = getattr(spec.settings, name), getattr(status, name, None) or 0
        if name in ("target", "stall"):
            rules[name] = more.get(name, None if status.reason == name else limit)
        elif name in more:
            rules[name] = more[name] + (done if limit is None or has_ended else limit)
        else:
            is_met = status.reason == name or (limit is not None and done >= limit)
            rules[name] = None if is_met else limit
    check_settings(rules)
    settings = msgspec.structs.replace(spec.settings, **rules)
    only_start = spec.only_start and not has_ended  # once those are done, it goes on as a search
    return check_run(msgspec.structs.replace(spec, settings=settings, only_start=only_start))
