"""A problem as data: what is stored and sent of it, and what its rows hold."""

import math
import re
import struct
from functools import cached_property
from typing import Any, Literal

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.needs import Needs, needs_of
from skerry.shared.layout.requirements import Requirements
from skerry.shared.parsing.conditions import Condition


class Reading(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Where a simulator leaves one result: behind a pattern, in a table, or beside its name."""

    file: str = ""  # none: in what it prints
    pattern: str = ""
    column: str | int | None = None  # a heading, or a place from 1
    row: int = -1  # from 1, or from the end


class Case(msgspec.Struct, frozen=True):
    """What goes into a simulator's folder besides input.json, and what is read from it."""

    templates: dict[str, str] = {}  # each file that is written, and its template
    copy: list[str] = []
    results: dict[str, Reading] = {}
    keep_failed: str = ""  # a folder
    post_process: list[str] = []  # a second command
    retry_on: list[int | str] = []  # exit statuses and texts that show a fault of the machine
    fail_on: list[str] = []  # texts that show that the design has failed


class LargeFile(msgspec.Struct, frozen=True):
    """A file of a problem that travels by itself, and is signed by its SHA-256."""

    digest: str
    size: int


class ProblemSource(msgspec.Struct, frozen=True):
    """Where another process gets a problem from.

    built-in, installed: by its name. file: `entry` is "model.py:name", in `folder`.
    command: `command` is run for each point. python: an object of some Python session; `entry`
    is a private file that holds it, and is only ever told to that session's own processes.
    """

    kind: Literal["built-in", "installed", "file", "command", "python"] = "built-in"
    entry: str = ""
    command: list[str] = []
    folder: str = ""
    is_sent: bool = False  # the folder is an unpacked copy, and the working directory
    case: Case | None = None
    # These are set where it is unpacked, from its signed bundle.
    packages: list[str] = []
    witnesses: list[list[float]] = []  # rows as its submitter has evaluated them
    large: dict[str, LargeFile] = {}  # its files that are not in its bundle, by their names

    @property
    def is_code(self) -> bool:
        """Whether building the problem runs code that the worker's owner did not install."""
        return self.kind not in ("built-in", "installed")


class ProblemSpec(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """How to build a problem, and all that can be known of it without building it.

    Its fields are the form that is sent and stored. Ask its `layout` about the variables.
    """

    name: str
    params: dict[str, Any]
    lower: list[float]
    upper: list[float]
    variables: list[str]
    objectives: list[str]
    constraints: list[str]  # the equalities last
    n_equalities: int = 0
    tolerance: float = 0.0
    integers: list[int] = []
    categories: dict[int, list[str]] = {}
    maximize: list[int] = []
    reference_point: list[float] | None = None  # with the objectives' own signs
    has_convergence: bool = False  # Υ can be measured
    margin: float = 1e-9  # how far the objectives of two sound machines may differ near zero
    source: ProblemSource = ProblemSource()
    logarithmic: list[int] = []
    steps: dict[int, float] = {}  # from the lower bound
    values: dict[int, list[float]] = {}  # rising
    booleans: list[int] = []  # they are among the integers too
    permutations: dict[str, list[int]] = {}  # of 0, 1, …; they are integers or categories too
    #: The least and the most that a constraint may be, where that is not "at most 0".
    allowed: dict[int, tuple[float | None, float | None]] = {}
    restart: list[str] = []  # patterns of the files that let a stopped solve go on
    keep: list[str] = []  # and of those that are brought back
    keep_for: Literal["all", "front"] = "all"
    needs: Needs | None = None
    require: list[str] = []  # conditions that every design meets
    when: dict[str, str] = {}  # see `Layout`
    noisy: bool = False  # a point's values differ from one evaluation to the next
    #: If the last variable sets how finely a design is solved: its numbers, the real one last.
    fidelity: list[float] = []

    @cached_property
    def layout(self) -> Layout:
        return Layout.stored(msgspec.structs.asdict(self))

    @cached_property
    def requirements(self) -> Requirements | None:
        return Requirements(self.layout, self.require) if self.require else None

    @property
    def is_plain(self) -> bool:
        """Whether operators can work on its rows as they are. See shared/layout/coding.py."""
        special = self.logarithmic, self.steps, self.values, self.permutations, self.allowed
        return not (any(special) or self.require or self.when)

    @property
    def only_by_points(self) -> str | None:
        """What it has that islands cannot give, if anything."""
        features: dict[str, object] = {"needs": self.needs, "keep": self.keep}
        features |= {"noise": self.noisy, "fidelities": self.fidelity}
        features["large files"] = self.source.large
        features["retry-on"] = self.source.case.retry_on if self.source.case else []
        return next((name for name, value in features.items() if value), None)

    @property
    def is_for_solvers(self) -> bool:
        """Whether b785b10 would silently leave out a part of it that matters."""
        case = self.source.case or Case()
        parts = case.post_process, case.fail_on, self.require, self.when
        return bool(self.only_by_points or any(parts))

    @property
    def is_discrete(self) -> bool:
        return self.layout.is_discrete

    @cached_property
    def n_var(self) -> int:
        return len(self.variables)

    @cached_property
    def n_obj(self) -> int:
        return len(self.objectives)

    @cached_property
    def width(self) -> int:
        """Numbers in one individual's row: variables, objectives, constraints."""
        return len(self.variables) + len(self.objectives) + len(self.constraints)

    @property
    def point_bytes(self) -> int:
        """The size of one point's variables, as they are sent and stored."""
        return 8 * self.n_var

    @property
    def row_bytes(self) -> int:
        """The size of one row, as it is sent and stored."""
        return 8 * self.width

    @property
    def objective_columns(self) -> slice:
        """Where a row has its objectives."""
        return slice(len(self.variables), len(self.variables) + len(self.objectives))

    @property
    def measure_sign(self) -> float:
        """−1 if the measure that `target` applies to is a maximised objective."""
        return -1.0 if self.n_obj == 1 and self.maximize else 1.0

    def is_coarse(self, row: bytes) -> bool:
        """Whether a row or a point has another fidelity than the real one."""
        if not self.fidelity:
            return False
        return bool(struct.unpack_from("<d", row, self.point_bytes - 8)[0] != self.fidelity[-1])

    def with_source(self, **changes: Any) -> "ProblemSpec":
        return msgspec.structs.replace(self, source=msgspec.structs.replace(self.source, **changes))

    def fault_in(self, variable: int, value: float) -> str | None:
        """Return why a variable cannot have a value, or None if it can."""
        return self.layout.fault(variable, value)


def check_problem(problem: ProblemSpec) -> ProblemSpec:
    """Return the problem if its description agrees with itself and is within the limits."""
    for what, count, fewest, most_allowed in (
        ("variables", problem.n_var, 1, limits.MAX_VARIABLES),
        ("objectives", problem.n_obj, 1, limits.MAX_OBJECTIVES),
        ("constraints", len(problem.constraints), problem.n_equalities, limits.MAX_CONSTRAINTS),
    ):
        if not fewest <= count <= most_allowed:
            allowed = f"{fewest} to {most_allowed:,}"
            raise InputError(f"{count:,} {what} is outside the allowed range {allowed}")
    if not len(problem.lower) == len(problem.upper) == problem.n_var:
        raise InputError(
            f"there are {len(problem.lower)} lower bounds and {len(problem.upper)} upper bounds "
            f"for {problem.n_var} variables"
        )
    _check_names(problem)
    _check_patterns("restart", problem.restart)
    _check_patterns("keep", problem.keep)
    _check_large(problem.source.large)
    if problem.needs:
        needs_of(msgspec.structs.asdict(problem.needs))
    if not set(problem.maximize) <= set(range(problem.n_obj)):
        raise InputError("a maximised objective does not exist")
    problem.layout.check(problem.lower, problem.upper)
    if problem.requirements:
        problem.requirements.check()
    for k, (least, most_value) in problem.allowed.items():
        ends = [each for each in (least, most_value) if each is not None]
        is_sound = ends and ends == sorted(ends) and all(abs(each) <= 1e299 for each in ends)
        if not (is_sound and 0 <= k < len(problem.constraints) - problem.n_equalities):
            raise InputError(f"constraint {k + 1}: its limits must be in order, and within ±1e299")
    if problem.fidelity:
        _check_fidelity(problem)
    if problem.noisy and problem.keep_for == "front":
        raise InputError('keep-for: must be "all" with noise, as points may return to the front')
    point = problem.reference_point
    if point is not None and (len(point) != problem.n_obj or not all(map(math.isfinite, point))):
        raise InputError(f"reference_point: needs {problem.n_obj} finite numbers")
    return problem


def _check_names(problem: ProblemSpec) -> None:
    """Names become the columns of one table."""
    taken = {"solution_id", "island", "worker", "feasible"}
    names = [*problem.variables, *problem.objectives, *problem.constraints]
    labels = (label for each in problem.layout.labels.values() for label in each)
    for name in [problem.name, *names, *labels]:
        if not (name.strip() and len(name) <= 200 and name.isprintable()):
            raise InputError(f"the name {shorten(name)} must be 1 to 200 printable characters")
    for name in names:
        if name in taken:
            raise InputError(f"the name {name!r} is used twice, or is a column of every front")
        taken.add(name)


def _check_fidelity(problem: ProblemSpec) -> None:
    levels, last = problem.fidelity, problem.n_var - 1
    own = problem.values.get(last) or range(len(problem.categories.get(last, ())))
    if not (2 <= len(levels) <= limits.MAX_FIDELITIES and sorted(levels) == list(own) and last):
        raise InputError(f"fidelity: needs 2 to {limits.MAX_FIDELITIES} numbers, or texts")
    conditions = [*problem.require, *problem.when.values()]
    names, labels = problem.variables, problem.layout.labels
    if any(last in Condition(text, names, labels).columns for text in conditions):
        raise InputError(f"fidelity: no `require` or `when` can go by {names[last]!r}")


def _check_patterns(key: str, patterns: list[str]) -> None:
    if len(patterns) > limits.MAX_PATTERNS:
        raise InputError(f"{key}: there are more than {limits.MAX_PATTERNS} names")
    for pattern in patterns:
        if not (len(pattern) <= 200 and pattern.isprintable()):
            raise InputError(f"{key}: {shorten(pattern)} must be 1 to 200 printable characters")
        if {"", ".", ".."} & set(pattern.split("/")) or {":", "\\"} & set(pattern):
            raise InputError(f"{key}: {shorten(pattern)} must be inside a point's own folder")
        if "**" in pattern:
            raise InputError(f"{key}: {shorten(pattern)}: name the folder, to have all in it")


def _check_large(files: dict[str, LargeFile]) -> None:
    is_sound = all(re.fullmatch("[0-9a-f]{64}", e.digest) and e.size > 0 for e in files.values())
    is_within = sum(each.size for each in files.values()) <= limits.MAX_INPUT_BYTES
    if not (is_sound and is_within and len(files) <= limits.MAX_CODE_FILES):
        raise InputError("the list of the problem's large files is damaged, or over a limit")
