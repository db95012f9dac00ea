"""A run before it begins: its problem, its checked settings and the points that it starts with."""

import logging
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from skerry.client.sources import Source, user_name
from skerry.launch.digests import parts_of
from skerry.launch.earlier import Earlier, Heir, gather_start_points, several
from skerry.launch.guest import Guest
from skerry.launch.plan import Facts, RunPlan, plan
from skerry.launch.revising import revision, settings_after
from skerry.released import servers
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import printable
from skerry.shared.criteria.preference import in_order
from skerry.shared.layout.rows import evenly, split, to_bytes
from skerry.shared.problems.problem import Problem, has_function
from skerry.shared.protocol.control import ASK_AND_TELL, Evaluation, RunFront, Submit
from skerry.shared.protocol.provenance import Provenance, Values
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.settings import OF_POINTS, check_settings, make_settings, spelt
from skerry.shared.protocol.work import work_wanted
from skerry.shared.trials.inheriting import Heritage

log = logging.getLogger("skerry")

#: The rules that would keep a run from evaluating all the points that it is given.
_EARLY_ENDS = ("generations", "evaluations", "target", "stall", "stall_gain")


@dataclass(frozen=True)
class Inputs:
    """What a person gives besides a problem and its settings. `minimize` describes most."""

    start_from: Any = None
    known: Any = None
    points: Any = None
    revise: int | None = None
    fill: Mapping[str, Any] | None = None
    same_model: bool = False
    new_model: bool = False
    note: str | None = None
    include: Sequence[Path] = ()  # files that the problem reads, besides the modules it imports
    packages: Sequence[str] = ()
    is_manual: bool = False  # it is for ask and tell
    guest: Guest | None = None  # the person's own proposer
    #: How the command line has named the problem. The rest of it is filled in.
    provenance: Provenance = field(default_factory=Provenance)


@dataclass(frozen=True)
class Draft:
    """All that is known of a run that has yet to begin. Each step returns a new draft.

    Its `spec` is final once the problem has been tried, which decides how work is shared.
    """

    problem: Problem
    facts: Facts
    start_points: Floats
    evaluations: list[Evaluation]  # that a run by points begins with
    files: Sequence[Path]  # that the problem reads, besides the modules that it imports
    packages: Sequence[str]
    record: Submit  # the parts of its request that no later step changes
    margins: Sequence[float] = ()  # see `RunSpec`
    resumed: RunFront | None = None  # the stored run that it goes on with
    #: Files that go to the server before the run does, by their hashes.
    uploads: Mapping[str, Path] = field(default_factory=dict)
    guest: Guest | None = None
    is_untried: bool = False  # this machine lacks what it needs for a trial run

    def knowing(self, **facts: Any) -> "Draft":
        """Return the draft with some of its `Facts` changed."""
        return replace(self, facts=self.facts._replace(**facts))

    @cached_property
    def plan(self) -> RunPlan:
        return plan(self.facts)

    @cached_property
    def spec(self) -> RunSpec:
        if self.resumed:
            return self.resumed.spec
        flags = {"only_start": self.record.only_start, "is_led": self.record.is_led}
        return msgspec.structs.replace(self.plan.spec, **flags)

    @property
    def start(self) -> bytes:
        """As many of the start points as the run has room for."""
        return to_bytes(evenly(self.start_points, self.plan.start_points))

    def request(self) -> Submit:
        """Return the request for a server whose workers have the problem already."""
        spec = self.spec
        request = msgspec.structs.replace(self.record, problem=spec.problem, start=self.start)
        request.margins, request.work_reason = list(self.margins), spec.work_reason
        request.evaluations = self.evaluations if spec.is_points else []
        request.settings = servers.settings_to_send(spec, self.plan.settings, request)
        return request


def draft_run(
    problem: Problem, settings: Mapping[str, object], source: Source, inputs: Inputs
) -> Draft:
    """Check what a person has asked for, and read the points that they name.

    A run's number is looked up in `source`. Nothing is changed there.

    Raises:
        InputError: A setting or a point does not suit the problem, or is of another model.
    """
    spec, given = problem.spec, check_settings(settings)
    parent = None if inputs.revise is None else Earlier.of_run(source, inputs.revise)
    is_manual = inputs.is_manual or bool(parent and parent.front.status.reason == ASK_AND_TELL)
    if not (has_function(problem) or is_manual):
        raise InputError(f"{problem.name} has no function or command to evaluate; use ask and tell")
    if inputs.new_model and (inputs.same_model or not parent):
        raise InputError("new-model: goes with revising a run, and not with same-model")
    given = settings_after(parent.front.spec, spec, given) if parent else given
    if "prefer" in given:
        given["prefer"] = in_order(given["prefer"], spec)
    if inputs.points is not None or is_manual:
        given["work"] = _by_points(given, "points" if inputs.points is not None else "ask")
    if inputs.guest:
        if inputs.points is not None or inputs.start_from is not None or spec.fidelity:
            raise InputError("proposer: goes with none of points, start_from and fidelity")
        given["work"] = _by_points(given, "proposer")
    record = Submit(spec, {}, is_manual=is_manual, owner=user_name(), note=_note(inputs.note))
    record.is_led = inputs.guest is not None
    parts, data = parts_of(problem, inputs.include), [str(e.resolve()) for e in inputs.include]
    record.provenance = msgspec.structs.replace(inputs.provenance, parts=parts, data=data)
    heir = Heir(
        problem, parts, make_settings(given), _fill(inputs.fill), same_model=inputs.same_model
    )
    start, heritage = np.empty((0, spec.n_var)), Heritage()
    if parent:
        is_afresh = inputs.new_model or work_wanted(given) == "islands"
        record, heritage, start = revision(heir, parent, record, is_afresh=is_afresh)
    if inputs.known is not None:
        if work_wanted(given) == "islands":
            raise InputError("known: islands evaluate their points afresh; add work=points")
        heritage.add(_known(heir, inputs.known, source))
        record.inherited = heritage.summary()
    if inputs.start_from is not None:
        with _about("start-from"):
            start = np.vstack(
                [gather_start_points(heir, several(inputs.start_from), source), start]
            )
    heir.check_fill()
    record.provenance = msgspec.structs.replace(record.provenance, fixed=heir.fixed)
    if inputs.points is not None:
        start, record.only_start = _only(inputs, problem, heritage.evaluations), True
        given = {name: value for name, value in given.items() if name not in _EARLY_ENDS}
        given["evaluations"] = len(start)
    seed = given.get("seed", secrets.randbelow(2**31))
    facts = Facts(spec, given, seed, len(start), has_values=bool(heritage.evaluations))
    draft = Draft(
        problem, facts, start, heritage.evaluations, inputs.include, inputs.packages, record
    )
    draft = replace(draft, guest=inputs.guest)
    if draft.spec.is_points:
        warn_of_idle_settings(given)
    elif heritage.evaluations:
        raise InputError("known: this target needs islands, which evaluate their points afresh")
    if heritage.left_out or any(each.is_outside for each in heritage.evaluations):
        log.warning("%s", printable(heritage.summary()))
    return draft


def warn_of_idle_settings(given: Mapping[str, Any]) -> None:
    """Call this when a run turns out to be one by points."""
    if idle := [spelt(name) for name in given if name not in OF_POINTS]:
        log.warning("A run by points has no use for these settings: %s", ", ".join(idle))


def _by_points(given: Mapping[str, Any], why: str) -> str:
    if given.get("work") == "islands":
        raise InputError(f"{why}: needs work = points")
    return "points"


def _known(heir: Heir, known: Any, source: Source) -> Heritage:
    heritage, is_list = Heritage(), isinstance(known, list) and known
    with _about("known"):
        for each in known if is_list else [known]:
            heritage.add(heir.known(each, source))
        if not heritage.evaluations:
            raise InputError(f"there are no points with values: {heritage.summary()}")
    return heritage


def _only(inputs: Inputs, problem: Problem, known: list[Evaluation]) -> Floats:
    """Return the points that a run is to evaluate, less those whose values it has."""
    from skerry.inputs.points import designs_in

    spec = problem.spec
    with _about("points"):
        if inputs.start_from is not None:
            raise InputError("these are all that is evaluated, so leave out start-from")
        points = designs_in(inputs.points, spec)
        if points.size > limits.MAX_START_VALUES:
            raise InputError(f"they are over the limit of {limits.MAX_START_VALUES:,} numbers")
        seen = {each.row[: spec.point_bytes] for each in known if not each.is_outside}
        points = points[[each not in seen for each in split(to_bytes(points), spec.n_var)]]
        if len(points) == 0:
            raise InputError("the values of all of them are known already")
    return points


def _note(note: object) -> str | None:
    if not (note is None or (isinstance(note, str) and len(note) <= limits.MAX_NOTE_LENGTH)):
        raise InputError(f"note: must be a text of at most {limits.MAX_NOTE_LENGTH} characters")
    return printable(note) if note else None


def _fill(fill: object) -> Values:
    if not isinstance(fill, Mapping | None):
        raise InputError(f"fill: {shorten(fill)} is not a dict")
    plain = {str(k): v.item() if isinstance(v, np.generic) else v for k, v in (fill or {}).items()}
    return {
        name: value
        if isinstance(value, int | float | str)
        else str(getattr(value, "__name__", value))
        for name, value in plain.items()
    }


@contextmanager
def _about(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error.message}", error.details) from None
