"""A run never changes its question. A revision is a new run, with what holds of its parent."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec.structs import asdict, replace

from skerry.launch.earlier import Earlier, Heir
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import counted
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import to_bytes
from skerry.shared.protocol.control import Evaluation, Submit
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.settings import OF_POINTS, STOPPING_RULES, Settings
from skerry.shared.protocol.work import work_wanted
from skerry.shared.trials.inheriting import Heritage, causes_text

log = logging.getLogger("skerry")

_OF_ISLANDS = (
    *("preset", "algorithm", "islands", "population", "topology", "exchange"),
    *("migration", "migration_interval", "migration_rate", "checkpoint_interval"),
)
#: These speak of the objectives, and hold only while those are the same.
_OF_OBJECTIVES = ("prefer", "target", "stall_gain")


def settings_after(
    parent: RunSpec, problem: ProblemSpec, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return checked settings, with a parent's for those that they leave open. The seed is new."""
    old, way = parent.problem, work_wanted(given)
    if way == "auto":
        way = "points" if parent.is_points or problem.only_by_points else "islands"
    names = set(OF_POINTS) - {"seed", "work", "population"}
    if way == parent.settings.work and "preset" not in given and "algorithm" not in given:
        names |= {"population"} if parent.is_points else set(_OF_ISLANDS)
    if any(rule in given for rule in STOPPING_RULES) or way != parent.settings.work:
        names -= {*STOPPING_RULES, "stall_gain"}
    if (old.objectives, old.maximize) != (problem.objectives, problem.maximize):
        names -= set(_OF_OBJECTIVES)
    usual, theirs = asdict(Settings()), asdict(parent.settings)
    return {k: theirs[k] for k in names if theirs[k] != usual[k]} | {**given, "work": way}


def revision(
    heir: Heir, parent: Earlier, record: Submit, *, is_afresh: bool
) -> tuple[Submit, Heritage, Floats]:
    """Return a run's record with its parent in it, what it inherits, and its start points.

    One that `is_afresh` takes no values, and starts from its parent's front.
    """
    status, problem = parent.front.status, record.problem
    record = replace(record, parent=status.run)
    if is_afresh:
        start, left_out = heir.start_points(parent.front, None)
        record.inherited = (
            f"no values; {counted(len(start), 'point')} to start from{causes_text(left_out)}"
        )
        return record, Heritage(), start
    way_out = "add --new-model (in Python, new_model=True) to start afresh from its front"
    heritage = heir.inherit(parent, way_out)
    if heritage.left_out and not heritage.evaluations:
        raise InputError(f"nothing of run {status.run} holds: {heritage.summary()}; {way_out}")
    under_way = [each for each in parent.pending if each.state != "queued"]
    fill, passes_on = heir.fill_after(parent), not heir.rereads(parent)
    record.inherited = heritage.summary()
    if under_way:
        blank = np.full(parent.front.spec.problem.width - parent.front.spec.problem.n_var, np.nan)
        points = [Evaluation(each.point + to_bytes(blank), failure="") for each in under_way]
        coming = heir.bridge(parent, fill, heir.fixed).inherit(points).evaluations
        record.awaited = b"".join(e.row[: problem.point_bytes] for e in coming if not e.is_outside)
        fate = "will count for both runs" if passes_on else "will count at the next revision"
        record.inherited += f"; {counted(len(under_way), 'trial')} under way {fate}"
    record.provenance = replace(
        record.provenance,
        is_heir=True,
        fill=fill,
        first=max((each.id for each in parent.evaluations), default=0) + 1,
        passes_on=passes_on,
    )
    return record, heritage, np.empty((0, problem.n_var))
