"""Where a run's values come from: its model, and the run that it was revised from."""

import hashlib
from typing import Annotated, Any

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.tally import Count

_Text = Annotated[str, msgspec.Meta(max_length=limits.MAX_REASON_LENGTH)]
_Texts = Annotated[list[_Text], msgspec.Meta(max_length=limits.MAX_CODE_FILES)]
#: A digest of each thing that makes a problem's values, by a name that a person knows it by.
Parts = Annotated[dict[_Text, _Text], msgspec.Meta(max_length=limits.MAX_MODEL_PARTS + 1)]
#: Variables' values as tables show them, by name.
Values = dict[str, bool | int | float | str | None]
#: The run and the number of an evaluation, where it was first made.
Origin = tuple[Count, Count]


class Provenance(msgspec.Struct, frozen=True):
    """It names the owner's files, so it is kept apart from the spec, which workers get."""

    parts: Parts | None = None  # None: a released version has begun the run
    # How to load the problem again, on the machine that it came from.
    argument: _Text = ""  # a name, or an absolute path
    params: _Texts = []  # as `--param` gave them
    include: _Texts = []  # as `--include` gave them
    data: _Texts = []  # those, and the run file's
    #: Variables of earlier runs that this one lacks, with the values that its model has for them.
    fixed: Values = {}
    # Of a run that has a parent:
    is_heir: bool = False  # the parent's solver is its own, so its evaluations hold here too
    fill: Values = {}  # what earlier runs had for the variables that they lacked
    first: Count = 0  # the parent's first evaluation that had not come by then
    passes_on: bool = False  # and it gets those too, as they come


def digest_of_model(parts: Parts | None, params: dict[str, Any]) -> str | None:
    """Return a short text that is the same for all runs of one model, if that is known."""
    if parts is None:
        return None
    return hashlib.sha256(msgspec.json.encode([parts, params], order="sorted")).hexdigest()[:12]


def changed_parts(then: Parts | None, now: Parts | None) -> list[str]:
    """Nothing is known of a released version's run, nor of values that a person has measured."""
    if not (then and now):
        return []
    return [name for name in then | now if then.get(name) != now.get(name)]
