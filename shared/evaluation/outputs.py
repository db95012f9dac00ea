"""What an evaluation gives besides its objectives and constraints."""

import json
import math
from collections.abc import Mapping
from itertools import islice
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.text import CAUSE_LENGTH, as_cause, clipped
from skerry.shared.layout.problemspec import ProblemSpec

_Text = Annotated[str, msgspec.Meta(max_length=limits.MAX_OUTPUT_LENGTH)]
Outputs = Annotated[
    dict[_Text, bool | int | float | _Text | None], msgspec.Meta(max_length=limits.MAX_OUTPUTS)
]
#: The outputs beside a noisy front's estimates: endings for each value's name, and a count.
MEASURED, ERROR, MEASUREMENTS = "_measured", "_error", "measurements"


class Extras(msgspec.Struct, array_like=True, gc=False):
    outputs: Outputs | None = None
    #: The variables that the values belong to, if the problem has changed them. People are shown
    #: these. The search keeps its own, since a repair may leave the bounds.
    repaired: bytes | None = None

    def fit(self, problem: ProblemSpec) -> bool:
        if self.repaired is None or len(self.repaired) != problem.point_bytes:
            return self.repaired is None
        point = np.frombuffer(self.repaired, "<f8")
        whole = [*problem.integers, *problem.categories]
        return bool(np.isfinite(point).all()) and not any(
            problem.fault_in(j, point[j]) for j in whole
        )


class WithExtras(NamedTuple):
    """Values together with their extras, as a command or a pymoo problem returns them."""

    values: Any
    extras: dict[int, Extras]  # by the place of the point


#: A failure that need not be the design's. machine: this machine cannot evaluate anything just now.
#: memory: it has too little for this point. killed: somebody else ended the process. retry: the
#: problem itself has said so, by `retry-on` or `Retry`.
Fault = Literal["machine", "memory", "killed", "retry"]
#: design: the point itself fails. shape: the function returns something that does not fit its
#: problem, so no other point would be spared.
FailureKind = Literal["design", "shape", Fault]

#: Exit statuses after SIGHUP, SIGINT, SIGKILL and SIGTERM, as a parent or a shell gives them; and
#: those of Windows when its console closes or it shuts down.
_KILLED = {-1, -2, -9, -15, 129, 130, 137, 143, 0xC000013A, 0x40010004}


def kind_of_ending(status: int | None) -> FailureKind:
    """Return whose fault it is that a process has ended with some exit status."""
    return "killed" if status in _KILLED else "design"


class Failure(msgspec.Struct, frozen=True):
    """Why a point has no values. It is made where the failure happens, and never parsed."""

    kind: FailureKind
    cause: Annotated[str, msgspec.Meta(max_length=CAUSE_LENGTH)]  # the same for all like it
    details: Annotated[str, msgspec.Meta(max_length=limits.MAX_REASON_LENGTH)]
    lacks_file: bool = False  # the problem's code looked for a file that was not there

    @property
    def fault(self) -> Fault | None:
        return None if self.kind == "design" or self.kind == "shape" else self.kind

    @classmethod
    def of(
        cls, details: str, gist: str = "", kind: FailureKind = "design", lacks_file: bool = False
    ) -> "Failure":
        """`gist` is what to make the cause of. By default, the last line of the details."""
        details = clipped(details.strip())
        return cls(kind, as_cause(gist or details.splitlines()[-1].strip()), details, lacks_file)


def plain_outputs(found: Mapping[Any, object]) -> Outputs:
    """Return values that JSON can hold, within the limits. A list or a table becomes text."""
    pairs = islice(found.items(), limits.MAX_OUTPUTS)
    return {_text(str(name)): _plain(value) for name, value in pairs}


def _plain(value: Any) -> bool | int | float | str | None:
    if isinstance(value, np.ndarray | np.generic):
        head = np.ma.ravel(value)[: limits.MAX_OUTPUT_LENGTH].tolist()
        value = head[0] if len(head) == 1 else head
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or (isinstance(value, int) and abs(value) < 2**63):
        return value
    try:
        return _text(json.dumps(value) if isinstance(value, list | tuple | dict) else str(value))
    except (TypeError, ValueError):
        return _text(repr(value))


def _text(text: str) -> str:
    text = text.encode(errors="replace").decode().replace("\0", "")
    most = limits.MAX_OUTPUT_LENGTH
    return text if len(text) <= most else text[: most - 1] + "…"
