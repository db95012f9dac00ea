"""A problem, as a person defines and uses it."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.functions import FunctionEvaluator
from skerry.shared.layout.fidelity import fidelity_variable, real_unless_given
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.problemspec import ProblemSource, ProblemSpec
from skerry.shared.layout.rows import box_of, constraints_of, objectives_of, rows_for
from skerry.shared.layout.variables import Variable
from skerry.shared.problems.describe import Which, counted_goals, describe, vector_layout
from skerry.shared.problems.keywords import KeywordFunction, by_keywords

#: The arguments that belong to only one form of `Problem`, with those that it needs first.
_NAMED = ("variables", "objectives", "equalities")
_VECTOR = (
    *("lower", "upper", "n_obj", "n_constraints", "n_equalities", "integers", "categories"),
    *("log", "steps", "values", "booleans", "permutations"),
    *("variable_names", "objective_names", "constraint_names"),
)
_FORMS = (
    'write Problem(fn, variables={"x": skerry.Real(0, 1)}, objectives=["cost"]), '
    "or Problem(fn, lower, upper, n_obj)"
)


@dataclass(frozen=True)
class Values:
    """Objectives `F` and constraints `G` (feasible at <= 0, or within their limits), by rows."""

    F: Floats
    G: Floats


class Problem:
    """A model to optimise: a function, its variables, and the objectives that it gives.

    Describe it by names, with `variables` and `objectives`; or as a function of a vector, with
    `lower`, `upper` and `n_obj`. The arguments of the two forms do not mix.

    Args:
        fn: Is called with a keyword for each of `variables`, or else with a vector of floats. It
            returns its values by name, as a dict, say; any other entries are kept as outputs. Or
            it returns a sequence: the objectives, then the constraints, then the equalities. A
            numba-jitted function of a vector runs inside the kernels. With None the problem is
            for `Search`, which is told the values.
        variables: A `Real`, `Integer`, `Choice` or `Permutation` for each name.
        objectives: The names of the values to optimise.
        maximize: The objectives to maximise, by name or position. The others are minimised.
        constraints: Names and limits, as in {"stress": "<= 250", "gap": (1, 5)}. `fn` returns the
            stress itself, and results show that. With `variables` it may be a list of names,
            each to be <= 0.
        equalities: With `variables`, the names of values that must be 0.
        require: Conditions on the variables alone, such as `["a + b + c == 1"]`. No point that
            breaks one is proposed, so they cost no evaluations.
        noisy: A point's values differ from one call to the next. A model then averages the noise,
            and the front has its estimates.
        fidelity: A keyword of `fn` that sets how finely it solves, with its values from the
            cheapest to the real one, as in {"mesh": [8, 4, 2]}. Coarse solves screen designs, and
            the front has only real ones. It is the last column of `X`.
        tolerance: An equality h is met where `|h| <= tolerance`.
        vectorized: `fn` evaluates many points at a time. It gets an array for each variable, or
            else a matrix with a point in each row. It returns a column for each value, or a row
            for each point.
        reference_point: For the hypervolume. By default it is set from a run's first front.
        name: Shown in lists of runs. By default that of `fn`.
        restart: The files and folders in `skerry.folder()` that let a stopped evaluation go on,
            such as `["state.npz", "step-*"]`. The next attempt at the point begins with them.
        keep: The files and folders in `skerry.folder()` to bring back from each evaluation, such
            as `["job.frd", "*.png"]`. `Result.files` gives them.
        keep_for: "front" stores those only while their point is on the front, or if it failed.
        needs: What one evaluation takes, with any of the keys `cores`, `memory`, `gpus`,
            `programs`, `tags` and `licences`, as in {"cores": 4, "licences": {"abaqus": 2}}.
        lower: For a function of a vector, as are all that follow: each variable's least value.
        upper: The greatest.
        n_obj: How many objectives `fn` returns.
        n_constraints: How many inequality constraints, each feasible at <= 0.
        n_equalities: How many equality constraints.
        integers: The variables that take whole numbers, by position from 0 or by name.
        categories: For each variable that is a choice, the list of choices. `fn` gets the
            position in that list. Such a variable's entries in `lower` and `upper` are ignored.
        log: The variables that are searched on a logarithmic scale.
        steps: For each variable that goes in steps from its lower bound, the size of a step.
        values: For each variable that is one of some numbers, those. `fn` gets the number.
        booleans: The variables that are 0 or 1, and are shown as False or True.
        permutations: Lists of variables. The n in a list have 0 to n − 1, each once.
        variable_names: By default x1, x2, …
        objective_names: By default f1, f2, …
        constraint_names: By default g1, g2, …, and for equalities h1, h2, …

    Raises:
        InputError: An argument makes no sense, or `fn` cannot take the `variables` as keywords.

    It has the attributes `name`, `lower`, `upper`, `n_var`, `n_obj`, `n_constraints` and
    `n_equalities`. `lower`, `upper` and `n_var` describe the columns of `X`.

    Example:
        >>> import skerry
        >>> def plate(width, metal):
        ...     return {"mass": width * (8 if metal == "steel" else 7), "sag": 1 / width}
        >>> variables = {"width": skerry.Real(1, 10), "metal": skerry.Choice(["steel", "tin"])}
        >>> skerry.Problem(plate, variables=variables, objectives=["mass", "sag"])
        <Problem plate: 2 variables, 2 objectives>
    """

    def __init__(
        self,
        fn: Callable[..., Any] | None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        n_obj: int | None = None,
        *,
        variables: Mapping[str, Variable] | None = None,
        objectives: Iterable[str] | None = None,
        equalities: Iterable[str] = (),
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
        constraints: Mapping[str, object] | Iterable[str] | None = None,
        restart: Iterable[str] = (),
        keep: Iterable[str] = (),
        keep_for: str = "all",
        needs: Mapping[str, Any] | None = None,
        require: Iterable[str] = (),
        noisy: bool = False,
        fidelity: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        given, self._own_name = dict(locals()), name
        if fn is None:
            fn, name = no_function, name or "problem"
        if not callable(fn):
            raise InputError(f"fn: {shorten(fn)} is not a function")
        if _is_named(given):
            layout, goals = (
                Layout.named(given["variables"]),
                (objectives, () if constraints is None else constraints, equalities),
            )
        else:
            layout, goals = vector_layout(given), counted_goals(given, constraints)
        spec = describe(
            str(name or getattr(fn, "__name__", type(fn).__name__).strip("<>")),
            ProblemSource("python"),
            layout,
            *goals,
            tolerance=tolerance,
            maximize=maximize,
            reference_point=reference_point,
            restart=restart,
            keep=keep,
            keep_for=keep_for,
            needs=needs,
            require=require,
            noisy=noisy,
            fidelity=fidelity,
        )
        if variables is not None and fn is not no_function:
            fn = by_keywords(fn, {**variables, **fidelity_variable(fidelity)})
        elif fidelity is not None and fn is not no_function:
            fn = KeywordFunction(fn, fidelity_variable(fidelity), n_unnamed=spec.n_var - 1)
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
        """Return objective vectors on the true front of a ZDT or DTLZ problem, one in each row.

        Args:
            points: About how many to return, at most.

        Raises:
            InputError: The problem is of another kind, whose front is not known.

        Example:
            >>> skerry.get_problem("zdt1").pareto_front(2).tolist()
            [[0.0, 1.0], [1.0, 0.0]]
        """
        raise InputError(f"the true front of {self.name} is not known")

    def evaluate(self, X: Any) -> Values:
        """Evaluate some points in this process.

        Args:
            X: One point or many, by name: a dict of values or of columns, a list of dicts, or a
                data frame. Or numbers as in `Result.X`: a vector, or a point in each row.

        Returns:
            The objectives `F` and the constraints `G`: vectors for one point, and otherwise with a
            row for each. An equality h is given as `|h| − tolerance`, unless the constraints have
            stated limits. A point that fails gives NaN, and a warning.

        Raises:
            InputError: A point is not one that the problem has, or there is no function.

        Example:
            >>> area = skerry.Problem(
            ...     lambda side: side**2, variables={"side": skerry.Real(1, 5)}, objectives=["area"]
            ... )
            >>> area.evaluate({"side": 3}).F.tolist()
            [9.0]
        """
        if not has_function(self):
            raise InputError(f"{self.name} has no function to evaluate")
        points = real_unless_given(self.spec, X)
        rows = rows_for(self.spec, points)
        if failure := self.evaluator.fill_values(rows).first_failure(self.spec, rows):
            warnings.warn(f"An evaluation failed. {failure}", stacklevel=2)
        values = rows[0] if points.ndim == 1 else rows
        return Values(objectives_of(values, self.spec), constraints_of(values, self.spec))


def _is_named(given: Mapping[str, Any]) -> bool:
    """Return which of its two forms the arguments of a `Problem` have, or raise `InputError`."""
    defaults = Problem.__init__.__kwdefaults__ or {}
    used = [
        key for key, value in given.items() if type(value) is not type(defaults.get(key)) or value
    ]
    named, vector = ([key for key in form if key in used] for form in (_NAMED, _VECTOR))
    if named and vector:
        raise InputError(f"{named[0]} and {vector[0]} do not go together; {_FORMS}")
    for key in _NAMED[:2] if named else _VECTOR[:3]:
        if given[key] is None:
            raise InputError(f"{key} is missing; {_FORMS}")
    if named and not isinstance(given["variables"], Mapping):
        raise InputError(f"variables: {shorten(given['variables'])} is not a dict; {_FORMS}")
    return bool(named)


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


def amend(problem: Problem, fields: dict[str, Any]) -> None:
    """Change a problem's description in ways that do not change what its rows mean."""
    evaluator = problem.evaluator
    evaluator.spec = msgspec.structs.replace(evaluator.spec, **fields)
    evaluator.box = box_of(evaluator.spec)
    problem._attach(evaluator)


def _evaluator_for(spec: ProblemSpec, fn: Callable[..., Any], vectorized: bool) -> Evaluator:
    numba = sys.modules.get("numba")
    if numba and not vectorized and isinstance(fn, numba.core.dispatcher.Dispatcher):
        from skerry.shared.evaluation.jitted import JittedEvaluator

        return JittedEvaluator(spec, fn)
    return FunctionEvaluator(spec, fn, vectorized)
