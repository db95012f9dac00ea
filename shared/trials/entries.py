"""What a book holds and hands to storage. `Trial` and `Evaluation` also travel, in control.py."""

import math
import struct
from dataclasses import dataclass, field
from typing import Literal

import msgspec
import numpy as np
from msgspec.structs import replace

from skerry.shared.basics.text import clipped
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.keeping import KeptFiles, believed
from skerry.shared.evaluation.outputs import Extras, plain_outputs
from skerry.shared.layout.coding import MISSING
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import as_stored, from_bytes, mark_missing, to_bytes
from skerry.shared.protocol.control import Evaluation, Trial
from skerry.shared.protocol.messages import SolveState

_MINUS_ZERO = struct.pack("<d", -0.0)
_MISSING = struct.pack("<d", MISSING), struct.pack("<d", -MISSING)

#: done, failed: it gave an evaluation. crashed: its process died. stopped: any other end.
Ending = Literal["done", "failed", "crashed", "stopped"]
#: away: its worker is out of reach, and may be working on, asleep, or gone for good.
AttemptState = Literal[SolveState, "away"]


class Attempt(msgspec.Struct, gc=False, eq=False):
    """One holder's try at one trial. Its times are on the clock of the book's caller."""

    number: int  # among all the attempts of its run
    trial: int  # 0 for a check on a point of the server's own
    worker: str  # its key, which is empty for a person who asks and tells
    name: str
    is_check: bool = False  # it repeats an evaluation, to verify it
    started: float | None = None
    ended: float | None = None
    outcome: Ending | None = None
    reason: str | None = None
    evaluation: int | None = None  # the one that it gave
    away_since: float | None = None  # while it is not running
    state: AttemptState = "running"
    ordinal: int | None = None  # 1 for the first at its trial; None for a check
    # As its worker has last said, in a `Solve`. A released worker says nothing.
    seconds: float | None = None
    saved: float | None = None
    line: str = ""

    @property
    def is_running(self) -> bool:
        return self.state == "running"


@dataclass
class Entries:
    """Some of a book's entries. The evaluations are in the order of their numbers."""

    trials: list[Trial] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)
    evaluations: list[Evaluation] = field(default_factory=list)
    #: If evaluations have turned out to be false: the run's seconds when the first was finished.
    false_since: float | None = None
    #: By their evaluations. An empty list says that those which are stored are false.
    files: dict[int, KeptFiles] = field(default_factory=dict)


def normalise(evaluation: Evaluation, problem: ProblemSpec) -> None:
    """Bring an evaluation into its stored form: it has either values or a failure."""
    has_failed = False
    if not _is_ordinary(evaluation.row):
        row = from_bytes(evaluation.row, problem.width)
        has_failed, evaluation.row = as_stored(row, problem)[0], to_bytes(row)
    if has_failed:
        evaluation.failure = clipped(evaluation.failure or Evaluator.cause_of_nan)
    else:
        evaluation.failure = evaluation.cause = None
    evaluation.files = believed(evaluation.files, problem.keep)


def _is_ordinary(row: bytes) -> bool:
    """Whether it has no NaN, no −0 and nothing huge. For one row, numpy is ten times slower."""
    return _MINUS_ZERO not in row and math.hypot(*struct.unpack(f"<{len(row) // 8}d", row)) < 1e100


def outcome_of(evaluation: Evaluation) -> Literal["done", "failed"]:
    return "done" if evaluation.failure is None else "failed"


def lacks_values(evaluation: Evaluation) -> bool:
    """Whether a point was skipped: it breaks a constraint, and some of its values are missing."""
    return any(mark in evaluation.row for mark in _MISSING)


def is_partial(evaluation: Evaluation) -> bool:
    """Whether a row that a person tells is only half filled."""
    return evaluation.failure is None and bool(np.isnan(np.frombuffer(evaluation.row)).any())


def laid_over(new: Evaluation, old: Evaluation, problem: ProblemSpec) -> Evaluation:
    """Return a told row whose blanks, and missing outputs, are filled from an earlier one."""
    row, before = (from_bytes(each.row, problem.width) for each in (new, old))
    if new.failure is None:
        before[np.abs(before) == MISSING] = np.nan
        is_blank = np.isnan(row) | (np.abs(row) == MISSING)
        row[is_blank] = before[is_blank]
        mark_missing(row, problem)
    outputs = plain_outputs(old.outputs | new.outputs)
    return replace(new, row=to_bytes(row), extras=Extras(outputs) if outputs else None)
