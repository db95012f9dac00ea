"""What a new run takes from earlier work: values that are known, and points to start from."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from msgspec.structs import replace

from skerry.client.downloads import list_files
from skerry.client.run import front_of
from skerry.client.sources import Source
from skerry.inputs.known import check_equalities, values_of
from skerry.launch import changed
from skerry.launch.digests import POST_PROCESS, RESULT, is_reader
from skerry.results.result import Result, contents_of
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.evaluation.outputs import ERROR, MEASURED, MEASUREMENTS, Extras
from skerry.shared.layout.coding import Coding
from skerry.shared.layout.columns import parts_of
from skerry.shared.layout.fidelity import real_fidelity
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import distinct, from_bytes, placed, rows_for, to_bytes, value_signs
from skerry.shared.problems.problem import Problem
from skerry.shared.protocol.control import (
    Evaluation,
    Evaluations,
    FileEntry,
    GetEvaluations,
    RunFront,
    Trial,
    expect,
)
from skerry.shared.protocol.provenance import Origin, Parts, Values, changed_parts
from skerry.shared.protocol.settings import Settings
from skerry.shared.trials.entries import lacks_values
from skerry.shared.trials.inheriting import Bridge, Heritage, Points, as_kept, causes_text

log = logging.getLogger("skerry")

#: A repaired point may lie outside the bounds by this share of a range, and still be started from.
NEARLY = 0.01


@dataclass
class Earlier:
    """A run or a `Result` as it was when we read it. Of islands, there is only a front."""

    front: RunFront
    evaluations: list[Evaluation]
    source: Source | None = None  # if its files and its parent are to be had
    pending: list[Trial] = field(default_factory=list)
    rejected: list[Origin] = field(default_factory=list)

    @classmethod
    def of_run(cls, source: Source, run: int) -> "Earlier":
        front = front_of(source, run)
        if not front.spec.is_points:
            return cls.of_front(front)
        query = GetEvaluations(run, first_trial=limits.MAX_COUNT)
        found = expect(Evaluations, source.ask(query))
        for each in found.evaluations:
            each.origin = each.origin or (run, each.id)
        front.status = found.status
        return cls(front, found.evaluations, source, found.trials or [], found.rejected)

    @classmethod
    def of_front(cls, front: RunFront) -> "Earlier":
        return cls(front, _of_front(front))

    @classmethod
    def of_result(cls, result: Result) -> "Earlier":
        front, evaluations = contents_of(result)
        return cls(front, [replace(e, origin=None) for e in evaluations or _of_front(front)])

    @property
    def name(self) -> str:
        return f"run {self.front.status.run}" if self.front.status.run else "that result"

    def ancestors(self) -> Iterator["Earlier"]:
        """Yield it, and then the runs of the same model that it was revised from."""
        yield (run := self)
        while run.source and run.front.status.parent and run.front.provenance.is_heir:
            try:
                yield (run := Earlier.of_run(run.source, run.front.status.parent))
            except InputError:  # it has been deleted
                return

    def files(self) -> dict[int, list[FileEntry]]:
        found, status = defaultdict(list), self.front.status
        if self.source and status.trials:  # an older server has neither trials nor files
            for each in list_files(self.source, status.run, None):
                found[each.evaluation_id].append(each)
        return found


def _of_front(front: RunFront) -> list[Evaluation]:
    """A noisy front's estimates give way to what was measured."""
    problem, rows = front.spec.problem, from_bytes(front.points.rows, front.spec.problem.width)
    outputs = [dict(each or {}) for each in front.points.outputs or [None] * len(rows)]
    sign = value_signs(problem)
    for row, own in zip(rows, outputs, strict=True):
        if problem.noisy and own.pop(MEASUREMENTS, None):
            for k, name in enumerate(problem.objectives + problem.constraints):
                own.pop(name + ERROR, None)
                if isinstance(value := own.pop(name + MEASURED, None), int | float):
                    row[problem.n_var + k] = value * sign[k]
    pairs = zip(map(to_bytes, rows), outputs, strict=True)
    return [Evaluation(row, extras=Extras(own) if own else None) for row, own in pairs]


class Heir:
    """A problem that is to have earlier values.

    Attributes:
        fixed: The variables of earlier runs that it lacks, with the values that it has for them.
    """

    def __init__(
        self, problem: Problem, parts: Parts, settings: Settings, fill: Values, *, same_model: bool
    ) -> None:
        """`fill` has a value for each variable that comes or goes."""
        self._problem, self._spec, self._parts = problem, problem.spec, parts
        self._settings, self._fill, self._same_model = settings, fill, same_model
        self.fixed: Values = {}
        self._used: set[str] = set()  # of `fill`

    def check_fill(self) -> None:
        """Call this last. A name that nothing has needed is likely to be mistyped."""
        for name in self._fill.keys() - self._used:
            raise InputError(f"fill: {shorten(name)} is no variable that comes or goes")

    # Values

    def known(self, given: Any, source: Source) -> Heritage:
        """Return those of a run's number, a file, a `Result`, or (X, F) or (X, F, G)."""
        if isinstance(given, int | str) and str(given).isdecimal():
            return self.inherit(Earlier.of_run(source, int(given)), f"use --start-from {given}")
        if isinstance(given, Result):
            return self.inherit(Earlier.of_result(given), "use it as start_from")
        if isinstance(given, str | os.PathLike):
            from skerry.inputs.sheets import read_known

            points = read_known(os.fspath(given), self._spec, self._fill)
        elif isinstance(given, tuple) and 2 <= len(given) <= 4:
            points = values_of(self._spec, *given)
            for j, labels in self._spec.categories.items():
                points.rows[~np.isin(points.rows[:, j], range(len(labels))), j] = np.nan
        else:
            raise InputError(
                f"{shorten(given)} is not a run's number, a file, a Result or (X, F, G)"
            )
        check_equalities(self._spec, points.rows)
        named = {name for each in points.notes for name in each.outputs}
        fixed = {k: v for k, v in (self._spec.params | self._fill).items() if k in named}
        self._used |= self._fill.keys() & {*self._spec.variables, *fixed}
        self.fixed |= _plain(fixed)
        return points.admitted(self._spec, fixed)

    def inherit(self, run: Earlier, way_out: str) -> Heritage:
        """Return a run's evaluations, and those of its ancestors that it had no use for.

        Raise `InputError`, with the `way_out`, unless they are of our model.
        """
        heritage, seen, fill = Heritage(), set[Origin | None](), self.fill_after(run)
        fixed = self._fixed_after(run)
        for each in run.ancestors():
            evaluations = [e for e in each.evaluations if e.origin not in seen]
            seen |= {*(e.origin for e in evaluations if e.origin), *each.rejected}
            if evaluations or each is run:
                heritage.add(self._from(each, evaluations, self.bridge(each, fill, fixed)))
        self._check_model(run, heritage, fixed, way_out)
        self.fixed |= fixed
        if len(self.fixed) > limits.MAX_FIXED:
            raise InputError(f"at most {limits.MAX_FIXED} variables can go from a problem")
        return heritage

    def bridge(self, run: Earlier, fill: Values, fixed: Values) -> Bridge:
        gone = run.front.provenance.fixed
        return Bridge(run.front.spec.problem, self._spec, fill | gone, frozenset(gone), fixed)

    def fill_after(self, run: Earlier) -> Values:
        """Return what a run and its ancestors had for the variables that they lacked."""
        old = run.front.spec.problem
        come = set(self._spec.variables) - {*old.variables, *run.front.provenance.fixed}
        own = self._values_for(come, old.params)
        return {k: v for k, v in run.front.provenance.fill.items() if k not in come} | own

    def rereads(self, run: Earlier) -> list[str]:
        """Return the changes that only read what a solver has written, and may alter a value."""
        then = run.front.provenance.parts or {}
        changes = filter(is_reader, changed_parts(then, self._parts))
        old = run.front.spec.problem
        stored = {*then, *(f"{RESULT}{name!r}" for name in old.objectives + old.constraints)}
        return [name for name in changes if name in stored or name.startswith(POST_PROCESS)]

    def _values_for(self, names: set[str], params: dict[str, Any]) -> Values:
        """A variable may have been a parameter, or become one. Otherwise the person says."""
        found = _plain({name: params[name] for name in names & params.keys()})
        for name in names & self._fill.keys():
            self._used.add(name)
            if found.setdefault(name, self._fill[name]) != self._fill[name]:
                raise InputError(f"fill: the parameter {name} says {shorten(found[name])} instead")
        return found

    def _fixed_after(self, run: Earlier) -> Values:
        old, before = run.front.spec.problem, run.front.provenance.fixed
        gone = {*old.variables, *before} - set(self._spec.variables)
        usual = {k: v for k, v in (real_fidelity(old) | before).items() if k in gone}
        return usual | self._values_for(gone, self._spec.params)

    def _from(self, run: Earlier, evaluations: list[Evaluation], bridge: Bridge) -> Heritage:
        n_disputed = sum(each.standing == "disputed" for each in evaluations)
        evaluations, files = [e for e in evaluations if e.standing != "disputed"], run.files()
        for each in evaluations if files else ():
            each.files = as_kept(files.get(each.id, ())).get(each.id, ())
        points, n_read = bridge.points(evaluations), 0
        readers = list(filter(is_reader, changed_parts(run.front.provenance.parts, self._parts)))
        if readers and run.source and self._can_reread(run):
            from skerry.launch.rereading import Rereading

            rereading = Rereading(bridge.old, self._spec, run.source, readers)
            n_read = rereading.fill(points, evaluations, files)
        heritage = points.admitted(self._spec, bridge.fixed)
        heritage.n_read_again = n_read
        heritage.left_out += Counter({"have values that workers dispute": n_disputed})
        return heritage

    def _can_reread(self, run: Earlier) -> bool:
        old = run.front.spec.problem
        is_needed = not (self._same_model and self.rereads(run))
        are_commands = old.source.kind == self._spec.source.kind == "command"
        return bool(run.source and old.keep and are_commands and is_needed)

    def _changes(self, run: Earlier, fixed: Values) -> list[str]:
        """Return all that may have changed a run's values, and that no reading again makes good."""
        old, new, then = run.front.spec.problem, self._spec, run.front.provenance
        changes = [e for e in changed_parts(then.parts, self._parts) if not is_reader(e)]
        changes += [] if self._can_reread(run) else self.rereads(run)
        changes += changed.changed_params(old, new, but={*old.variables, *new.variables})
        unnamed = then.fixed.keys() & fixed.keys() - new.params.keys()
        changes += [f"the value of {name}" for name in unnamed if then.fixed[name] != fixed[name]]
        theirs, ours = old.objectives + old.constraints, new.objectives + new.constraints
        is_reordered = theirs != ours and len(theirs) == len(ours)
        has_moved = is_reordered and any(n in theirs and theirs[k] != n for k, n in enumerate(ours))
        if has_moved and new.source.kind in ("file", "python") and self._parts:
            changes.append("the order of the values")  # which a function may return by position
        return changes

    def _check_model(self, run: Earlier, heritage: Heritage, fixed: Values, way_out: str) -> None:
        """Also leave out the failures of an edited model, since the edit may have mended them."""
        changes, new = self._changes(run, fixed), self._spec
        if unset := sorted(set(run.front.spec.problem.variables) - {*new.variables, *fixed}):
            changes.append(f"the list of variables ({unset[0]} is gone)")
            way_out = f"say which value it has now with --fill {unset[0]}=VALUE, or {way_out}"
        is_unknown = run.front.provenance.parts is None and bool(self._parts)  # a release's run
        if self._same_model or not (heritage.evaluations and (changes or is_unknown)):
            return
        whole = (
            e for e in heritage.evaluations if not (e.failure or e.is_outside or lacks_values(e))
        )
        rows = from_bytes(b"".join(each.row for each in whole), new.width)
        seconds = changed.seconds_per_point(run.front.status)
        verdict = changed.gives_values(self._problem, rows, seconds, self._settings)
        cause = f"{changed.have_changed(changes)} since {run.name}, and " if changes else ""
        if verdict is False:
            raise InputError(f"{cause}the points of {run.name} get other values now; {way_out}")
        if verdict is None and changes:
            why = "through the noise" if new.noisy else "quickly"
            raise InputError(
                f"{cause}no stored point can be checked {why}. If its values still hold, "
                f"{changed.SAME_MODEL}; or else {way_out}"
            )
        sound = [each for each in heritage.evaluations if each.failure is None or not changes]
        n_failed, heritage.evaluations = len(heritage.evaluations) - len(sound), sound
        heritage.left_out += Counter({"have failed before the model was edited": n_failed})

    # Points alone

    def start_points(self, given: Any, source: Source | None) -> tuple[Floats, Counter[str]]:
        """Return those of a run, a file, a `Result` or a matrix, and why some are left out."""
        spec = self._spec
        if source and isinstance(given, int | str) and str(given).isdecimal():
            given = front_of(source, int(given))
        if isinstance(given, Result | RunFront):
            run = Earlier.of_result(given) if isinstance(given, Result) else Earlier.of_front(given)
            self._fixed_after(run)
            points = self.bridge(run, self.fill_after(run), {}).points(run.evaluations)
            _clip_near(spec, points.rows[:, : spec.n_var])
        elif isinstance(given, str | os.PathLike):
            from skerry.inputs.sheets import any_points

            self._used |= self._fill.keys() & spec.variables
            points = any_points(os.fspath(given), spec, self._fill)[1]
        else:
            given = given if parts_of(given) is not None else getattr(given, "X", given)  # pymoo's
            points = Points(rows_for(spec, given), [])
        return _inside(spec, points)


def _inside(problem: ProblemSpec, points: Points) -> tuple[Floats, Counter[str]]:
    found, is_inside = placed(problem, points.rows[:, : problem.n_var])
    left_out = Counter[str]()
    for i in np.flatnonzero(~is_inside).tolist():
        unknown = [
            points.faults.get((i, j)) or f"lack {problem.variables[j]!r}"
            for j in np.flatnonzero(np.isnan(found[i])).tolist()
        ]
        left_out[next(iter(unknown), "have values outside the bounds, or break `require`")] += 1
    found = found[is_inside]
    if problem.requirements and len(found):  # a person may have rounded them
        is_off = ~problem.requirements.are_met(found)
        found[is_off] = Coding(problem).real_points(problem.layout.plain_points(found[is_off]))
    return found, left_out


def _clip_near(problem: ProblemSpec, points: Floats) -> None:
    lower, upper, kind = problem.layout.box
    inside = np.clip(points, lower, upper)
    np.copyto(points, inside, where=(abs(inside - points) < NEARLY * (upper - lower)) & (kind == 0))


def _plain(values: dict[str, Any]) -> Values:
    return {k: v for k, v in values.items() if isinstance(v, bool | int | float | str)}


def several(given: Any) -> Sequence[Any]:
    """Return one source, or a list of them, as a list. A list of numbers is a point."""
    kinds = (str, os.PathLike, Result)
    is_list = isinstance(given, list) and any(isinstance(each, kinds) for each in given)
    return given if is_list else [given]


def gather_start_points(heir: Heir, sources: Sequence[Any], source: Source) -> Floats:
    """Return each point of some sources once. Raise `InputError` if there is none."""
    found = [heir.start_points(each, source) for each in sources]
    points, left_out = np.vstack([e for e, _ in found]), sum((e for _, e in found), Counter[str]())
    if len(points) == 0:
        raise InputError(f"there are no points{causes_text(left_out)}")
    if left_out:
        log.warning("Starting from %d of the points%s", len(points), causes_text(left_out))
    return distinct(points) if len(found) > 1 else points
