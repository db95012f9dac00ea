"""A problem, as a person defines and uses it."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.functions import FunctionEvaluator
from skerry.shared.layout.columns import points_of
from skerry.shared.layout.problemspec import ProblemSource, ProblemSpec
from skerry.shared.layout.rows import box_of, constraints_of, objectives_of, rows_for
from skerry.shared.problems.describe import Which, describe


@dataclass(frozen=True)
class Values:
    """Objectives `F` and constraints `G` (feasible at <= 0, or within their limits), by rows."""

    F: Floats
    G: Floats


class Problem:
    """Objectives to optimise over bounded variables.

    Args:
        fn: Takes a point as a vector of floats, and returns its objectives, then its inequality
            constraints (feasible at <= 0), then its equality constraints (feasible near 0).
            Or it returns them by name, as a dict, say; any other entries are kept as outputs.
            It may be a numba-jitted function, which then runs inside the kernels. With None
            the problem is for `Search`, which is told the values.
        lower: The least value of each variable.
        upper: The greatest.
        n_obj: How many objectives `fn` returns.
        n_constraints: How many inequality constraints.
        n_equalities: How many equality constraints.
        vectorized: `fn` takes a matrix with a point in each row, and returns a row for each.
        tolerance: An equality h is met where `|h| <= tolerance`.
        integers: The variables that take whole numbers, by position from 0 or by name.
        categories: For each variable that is a choice, the list of choices. `fn` gets the
            position in that list. Such a variable's entries in `lower` and `upper` are ignored.
        log: The variables that are searched on a logarithmic scale.
        steps: For each variable that goes in steps from its lower bound, the size of a step.
        values: For each variable that is one of some numbers, those. `fn` gets the number.
        booleans: The variables that are 0 or 1, and are shown as False or True.
        permutations: Lists of variables. The n in a list have 0 to n − 1, each once.
        constraints: Names and limits, as in {"stress": "<= 250", "gap": (1, 5)}, in place of
            `n_constraints`. `fn` then returns the stress itself, and results show that.
        maximize: The objectives to maximise, by position or name. The others are minimised.
        variable_names: By default x1, x2, …
        objective_names: By default f1, f2, …
        constraint_names: By default g1, g2, …, and for equalities h1, h2, …
        reference_point: For the hypervolume. By default it is set from a run's first front.
        name: Shown in lists of runs. By default that of `fn`.

    It has the attributes `name`, `lower`, `upper`, `n_var`, `n_obj`, `n_constraints` and
    `n_equalities`.
    """

    def __init__(
        self,
        fn: Callable[..., Any] | None,
        lower: ArrayLike,
        upper: ArrayLike,
        n_obj: int,
        *,
        n_constraints: int = 0,
        n_equalities: int = 0,
        vectorized: bool = False,
        tolerance: float = 1e-4,
        integers: Which = (),
        categories: Mapping[Any, Iterable[object]] | None = None,
        maximize: Which = (),
        variable_names: Iterable[str] | None = None,
        objective_names: Iterable[str] | None = None,
        constraint_names: Iterable[str] | None = None,
        reference_point: ArrayLike | None = None,
        name: str | None = None,
        log: Which = (),
        steps: Mapping[Any, float] | None = None,
        values: Mapping[Any, Iterable[float]] | None = None,
        booleans: Which = (),
        permutations: Iterable[Which] = (),
        constraints: Mapping[str, object] | None = None,
    ) -> None:
        self._own_name = name
        if fn is None:
            fn, name = no_function, name or "problem"
        if not callable(fn):
            raise InputError(f"fn: {shorten(fn)} is not a function")
        spec = describe(
            str(name or getattr(fn, "__name__", type(fn).__name__).strip("<>")),
            ProblemSource("python"),
            lower=lower,
            upper=upper,
            n_obj=n_obj,
            n_constraints=n_constraints,
            n_equalities=n_equalities,
            tolerance=tolerance,
            integers=integers,
            categories=categories,
            maximize=maximize,
            variable_names=variable_names,
            objective_names=objective_names,
            constraint_names=constraint_names,
            reference_point=reference_point,
            log=log,
            steps=steps,
            values=values,
            booleans=booleans,
            permutations=permutations,
            constraints=constraints,
        )
        self._attach(_evaluator_for(spec, fn, vectorized))

    def _attach(self, evaluator: Evaluator) -> None:
        self.evaluator, self.spec = evaluator, evaluator.spec
        self.name = self.spec.name
        self.lower: Floats = np.array(self.spec.lower)
        self.upper: Floats = np.array(self.spec.upper)
        self.n_var, self.n_obj = self.spec.n_var, self.spec.n_obj
        self.n_equalities = self.spec.n_equalities
        self.n_constraints = len(self.spec.constraints) - self.n_equalities

    def __repr__(self) -> str:
        return f"<Problem {self.name}: {self.n_var} variables, {self.n_obj} objectives>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel as a function and a description, without compiled code or counters."""
        assert isinstance(self.evaluator, FunctionEvaluator)
        return from_function, (self.spec, self.evaluator.fn, self.evaluator.vectorized)

    def pareto_front(self, points: int = 2000) -> Floats:
        """Return objective vectors on the true front of a ZDT or DTLZ problem."""
        raise InputError(f"the true front of {self.name} is not known")

    def evaluate(self, X: ArrayLike) -> Values:
        """Return `F` and `G` of one point, or of a matrix with one point in each row.

        An equality h is given as `|h| − tolerance`. A point that fails gives NaN, and a warning.
        """
        if not has_function(self):
            raise InputError(f"{self.name} has no function to evaluate")
        points = points_of(self.spec, X)
        rows, evaluator = rows_for(self.spec, points), self.evaluator
        evaluator.first_failure = None
        evaluator.fill_values(rows)
        if evaluator.first_failure:
            warnings.warn(f"An evaluation failed. {evaluator.first_failure}", stacklevel=2)
        values = rows[0] if points.ndim == 1 else rows
        return Values(objectives_of(values, self.spec), constraints_of(values, self.spec))


def no_function(x: Floats) -> None:
    """Stands in for the function of a problem whose values come from elsewhere."""


def own_name(thing: object) -> str | None:
    """Return the name that a person has given to a `Problem`, if any."""
    return thing.name if isinstance(thing, Problem) and getattr(thing, "_own_name", None) else None


def has_function(problem: Problem) -> bool:
    return getattr(problem.evaluator, "fn", None) is not no_function


def from_function(spec: ProblemSpec, fn: Callable[..., Any], vectorized: bool) -> Problem:
    """Return a problem that has been described already."""
    problem = Problem.__new__(Problem)
    problem._attach(_evaluator_for(spec, fn, vectorized))
    return problem


def take_numbers(problem: Problem, numbers: dict[str, Any]) -> None:
    """Give a problem the bounds and values of a run, which differ from its own only by rounding."""
    evaluator = problem.evaluator
    evaluator.spec = msgspec.structs.replace(evaluator.spec, **numbers)
    evaluator.box = box_of(evaluator.spec)
    problem._attach(evaluator)


def _evaluator_for(spec: ProblemSpec, fn: Callable[..., Any], vectorized: bool) -> Evaluator:
    numba = sys.modules.get("numba")
    if numba and not vectorized and isinstance(fn, numba.core.dispatcher.Dispatcher):
        from skerry.shared.evaluation.jitted import JittedEvaluator

        return JittedEvaluator(spec, fn)
    return FunctionEvaluator(spec, fn, vectorized)
