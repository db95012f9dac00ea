"""A run before it begins: its problem, its checked settings and the points that it starts with."""

import getpass
import logging
import os
import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from skerry.client.run import Run, all_that_is_kept
from skerry.client.sources import Source
from skerry.launch.plan import Facts, RunPlan, plan
from skerry.released import servers
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import printable
from skerry.shared.criteria.preference import in_order
from skerry.shared.layout.columns import parts_of
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import evenly, rows_for, to_bytes
from skerry.shared.problems.problem import Problem, has_function
from skerry.shared.protocol.control import Evaluation, RunFront, Submit
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.settings import OF_POINTS, check_settings, spelt
from skerry.shared.protocol.work import work_wanted

log = logging.getLogger("skerry")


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
    margins: Sequence[float] = ()  # see `RunSpec`
    resumed: RunFront | None = None  # the stored run that it goes on with
    #: Files that go to the server before the run does, by their hashes.
    uploads: Mapping[str, Path] = field(default_factory=dict)
    is_untried: bool = False  # this machine lacks what it needs for a trial run

    def knowing(self, **facts: Any) -> "Draft":
        """Return the draft with some of its `Facts` changed."""
        return replace(self, facts=self.facts._replace(**facts))

    @cached_property
    def plan(self) -> RunPlan:
        return plan(self.facts)

    @property
    def spec(self) -> RunSpec:
        return self.resumed.spec if self.resumed else self.plan.spec

    @property
    def start(self) -> bytes:
        """As many of the start points as the run has room for."""
        return to_bytes(evenly(self.start_points, self.plan.start_points))

    def request(self) -> Submit:
        """Return the request for a server whose workers have the problem already."""
        spec, settings = self.spec, servers.settings_to_send(self.spec, self.plan.settings)
        request = Submit(spec.problem, settings, self.start, work_reason=spec.work_reason)
        request.margins, request.owner = list(self.margins), _user()
        request.evaluations = self.evaluations if spec.is_points else []
        return request


def _user() -> str | None:
    with suppress(OSError, KeyError, ImportError):  # a container's user may have no name
        return printable(getpass.getuser())[: limits.MAX_NAME_LENGTH] or None
    return None


def draft_run(
    problem: Problem,
    settings: Mapping[str, object],
    source: Source,
    start_from: Any = None,
    known: Any = None,
    files: Sequence[Path] = (),
    packages: Sequence[str] = (),
) -> Draft:
    """Check what a person has asked for, and read the points that they name.

    `start_from` and `known` are as in `minimize`. A run's number is looked up in `source`.

    Raises:
        InputError: A setting or a point does not suit the problem.
    """
    if not has_function(problem):
        raise InputError(f"{problem.name} has no function or command to evaluate; use ask and tell")
    spec, given = problem.spec, check_settings(settings)
    if "prefer" in given:
        given["prefer"] = in_order(given["prefer"], spec)
    start = np.empty((0, spec.n_var)) if start_from is None else _points(start_from, spec, source)
    if known is not None and work_wanted(given) == "islands":
        raise InputError("known: islands evaluate their points afresh; add work=points")
    evaluations = [] if known is None else _evaluations(known, spec, source)
    seed = given.get("seed", secrets.randbelow(2**31))
    facts = Facts(spec, given, seed, len(start), has_values=bool(evaluations))
    draft = Draft(problem, facts, start, evaluations, files, packages)
    if draft.spec.is_points:
        warn_of_idle_settings(given)
    elif evaluations:
        raise InputError("known: this target needs islands, which evaluate their points afresh")
    return draft


def warn_of_idle_settings(given: Mapping[str, Any]) -> None:
    """Call this when a run turns out to be one by points."""
    if idle := [spelt(name) for name in given if name not in OF_POINTS]:
        log.warning("A run by points has no use for these settings: %s", ", ".join(idle))


def _evaluations(known: Any, problem: ProblemSpec, source: Source) -> list[Evaluation]:
    from skerry.inputs.known import known_evaluations

    try:
        return known_evaluations(known, problem, partial(all_that_is_kept, source))
    except InputError as error:
        raise InputError(f"known: {error}") from None


def _points(origin: Any, problem: ProblemSpec, source: Source) -> Floats:
    """Return the points of a run number, a CSV file, a `Result` or a matrix."""
    if isinstance(origin, int | str) and str(origin).isdecimal():
        origin = Run(source, int(origin)).result()
    elif isinstance(origin, str | os.PathLike):
        from skerry.inputs.points import read_points

        origin = read_points(os.fspath(origin), problem)
    try:
        if hasattr(origin, "variable_names"):
            if set(origin.variable_names) != set(problem.variables):
                names = shorten(origin.variable_names)
                raise InputError(f"its problem, {origin.problem}, has other variables: {names}")
            origin = _nearly_within(origin.to_dict(), problem)  # so that all goes by name
        elif parts_of(origin) is None:
            origin = getattr(origin, "X", origin)  # of a pymoo result, say
        points = rows_for(problem, origin)[:, : problem.n_var]
        if len(points) == 0:
            raise InputError("there are no points")
    except InputError as error:
        raise InputError(f"start-from: {error}") from None
    return points


def _nearly_within(columns: dict[str, list[Any]], problem: ProblemSpec) -> dict[str, list[Any]]:
    """A repaired point may lie just outside the bounds. Start points are evaluated afresh."""
    for j in set(range(problem.n_var)) - {*problem.integers, *problem.categories}:
        name, low, high = problem.variables[j], problem.lower[j], problem.upper[j]
        if all(isinstance(value, float) for value in columns[name]):
            values = np.array(columns[name])
            inside = np.clip(values, low, high)
            columns[name] = np.where(
                abs(inside - values) < (high - low) / 100, inside, values
            ).tolist()
    return columns
