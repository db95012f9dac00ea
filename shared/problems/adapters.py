"""Problems of pymoo and pygmo as ours. Neither is imported unless the person has done so."""

import re
import sys
from collections import Counter
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.evaluation.outputs import Extras, WithExtras
from skerry.shared.evaluation.returned import extras_of
from skerry.shared.layout.columns import real_numbers
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.problemspec import ProblemSource
from skerry.shared.layout.rows import to_bytes
from skerry.shared.layout.variables import Choice, Integer, Real, Variable
from skerry.shared.problems.describe import counted_goals, describe
from skerry.shared.problems.problem import Problem, from_function

#: pygmo's own tolerances default to 0, which no search could meet in an equality.
EQUALITY_TOLERANCE = 1e-4
#: Nothing in a pymoo problem says that it wants permutations, so these are known by their names.
_PYMOOS_PERMUTATIONS = {"TravelingSalesman", "FlowshopScheduling"}
#: What a pymoo problem returns that is no extra output: values, derivatives, wrappers' notes.
_PYMOOS_OWN = re.compile(r"X|d*[FGH]|__.*__")


def is_problem(thing: object) -> bool:
    return isinstance(thing, Problem) or _is_pymoo(thing) or _is_pygmo(thing)


def as_problem(thing: Any) -> Problem:
    """Return a `Problem` for one of ours, pymoo's or pygmo's."""
    if isinstance(thing, Problem):
        return thing
    if _is_pymoo(thing):
        _refuse_unsupported(thing)
        return _from_pymoo_variables(thing) if getattr(thing, "vars", None) else _from_pymoo(thing)
    if _is_pygmo(thing):
        return _from_pygmo(thing)
    hint = "; wrap it in skerry.Problem(fn, lower, upper, n_obj)" if callable(thing) else ""
    raise InputError(f"{shorten(thing)} is not a Skerry, pymoo or pygmo problem{hint}")


def _is_pymoo(thing: object) -> bool:
    module = sys.modules.get("pymoo.core.problem")
    return module is not None and isinstance(thing, module.Problem)


def _is_pygmo(thing: object) -> bool:
    is_native = type(thing).__module__.startswith("pygmo")
    has_methods = hasattr(thing, "fitness") and hasattr(thing, "get_bounds")
    return not isinstance(thing, type) and (is_native or has_methods)


def is_pymoo_runner(thing: object) -> bool:
    """Such a thing holds a pool or a client, which a copy of its problem must do without."""
    kind = type(thing)
    return kind.__module__.startswith("pymoo.") and kind.__name__.endswith("Parallelization")


class PymooFunction:
    """Calls a pymoo problem as its own algorithms would."""

    def __init__(self, problem: Any, dtype: Any = float, choices: Any = None) -> None:
        self.problem, self.dtype, self.choices = problem, dtype, choices

    def __call__(self, X: Floats) -> WithExtras:
        given = np.atleast_2d(X)
        points: Any = given.astype(self.dtype)
        if self.choices is not None:  # mixed variables come as one dict for each point
            points = np.array([self._as_dict(point) for point in points])
        out, count = self._evaluate(points), len(points)
        sizes = {
            "F": self.problem.n_obj,
            "G": self.problem.n_ieq_constr,
            "H": self.problem.n_eq_constr,
        }
        values = tuple(np.reshape(out[key], (count, -1)) for key in sizes if sizes[key])
        others = {key: each for key, each in out.items() if not _PYMOOS_OWN.fullmatch(key)}
        extras = extras_of(others, count)
        for i, point in enumerate(out.get("X", ())):
            repaired = np.array(self._as_vector(point), dtype=np.float64)
            if not np.array_equal(repaired, given[i]):
                extras.setdefault(i, Extras()).repaired = to_bytes(repaired)
        return WithExtras(values, extras)

    def _evaluate(self, points: Any) -> Any:
        """pymoo takes the masks off what `do` gives it, so masked values are marked first."""
        problem = self.problem

        def do(*arguments: Any, **keywords: Any) -> dict[str, Any]:
            del vars(problem)["do"]
            out = problem.do(*arguments, **keywords)
            masked = (key for key, each in out.items() if np.ma.isMaskedArray(each))
            return dict(out) | {key: out[key].astype(float).filled(np.nan) for key in masked}

        if not problem.elementwise:
            vars(problem).setdefault("do", do)
        try:
            return problem.evaluate(points, return_values_of=list("FGH"), return_as_dictionary=True)
        finally:
            if vars(problem).get("do") is do:
                del vars(problem)["do"]

    def _as_dict(self, point: Floats) -> dict[str, Any]:
        return {
            name: choice(value) if callable(choice) else choice[int(value)]
            for (name, choice), value in zip(self.choices.items(), point, strict=True)
        }

    def _as_vector(self, point: Any) -> Any:
        if self.choices is None:
            return point
        return [
            point[name] if callable(choice) else choice.index(point[name])
            for name, choice in self.choices.items()
        ]


def _refuse_unsupported(problem: Any) -> None:
    kinds = {kind.__name__ for kind in type(problem).__mro__}
    reasons = {
        "it is a DynamicProblem, which changes with time": "DynamicProblem" in kinds,
        "it is a StaticProblem, which has no function; use skerry.Search": "StaticProblem" in kinds,
        "it has requires_kwargs, and there is no pymoo algorithm to pass": problem.requires_kwargs,
    }
    if not getattr(problem, "vars", None):
        is_object = problem.n_var < 1 or np.dtype(problem.vtype or float).kind not in "fiub"
        reasons["its variables are objects; declare numbers and choices with vars="] = is_object
    for reason in (reason for reason, is_so in reasons.items() if is_so):
        raise InputError(f"the pymoo problem {type(problem).__name__} cannot be run: {reason}")


def _pymoo_shape(problem: Any) -> dict[str, Any]:
    """An elementwise problem gets many points at a time only if it has a runner to share them."""
    is_looped = type(problem.elementwise_runner).__name__ == "LoopedElementwiseEvaluation"
    return {
        "n_obj": problem.n_obj,
        "n_constraints": problem.n_ieq_constr,
        "n_equalities": problem.n_eq_constr,
        "vectorized": not (problem.elementwise and is_looped),
        "name": type(problem).__name__,
    }


def _from_pymoo(problem: Any) -> Problem:
    kind = np.dtype(problem.vtype or float).kind
    lower, upper = problem.xl, problem.xu
    if _PYMOOS_PERMUTATIONS & {each.__name__ for each in type(problem).__mro__}:
        unset, shape = [0] * problem.n_var, _pymoo_shape(problem)
        order = [range(problem.n_var)]
        return Problem(PymooFunction(problem, int), unset, unset, permutations=order, **shape)
    if kind == "b":
        lower, upper = [0] * problem.n_var, [1] * problem.n_var
    if lower is None or upper is None:
        raise InputError(f"{type(problem).__name__} needs bounds: xl and xu")
    is_whole = kind in "iub"
    fn = PymooFunction(problem, (bool if kind == "b" else int) if is_whole else float)
    integers = range(problem.n_var) if is_whole else ()
    if np.ndim(lower) == np.ndim(upper) == 1 and len(lower) != problem.n_var:
        raise InputError(
            f"{type(problem).__name__} has {problem.n_var} variables, but not as many bounds"
        )
    return Problem(fn, lower, upper, integers=integers, **_pymoo_shape(problem))


def _from_pymoo_variables(problem: Any) -> Problem:
    """`choices` has a list or a type for each variable: the form that older workers can load."""
    choices: dict[str, Any] = {}
    variables: dict[str, Variable] = {}
    for name, given in problem.vars.items():
        kinds = {kind.__name__ for kind in type(given).__mro__}
        if "Choice" in kinds:
            choices[name] = list(given.options)
            variables[str(name)] = Choice(_labels(choices[name]))
        elif "Binary" in kinds:
            choices[name], variables[str(name)] = bool, Integer(0, 1)
        elif "Integer" in kinds:
            choices[name], variables[str(name)] = int, Integer(*given.bounds)
        elif "Real" in kinds:
            choices[name], variables[str(name)] = float, Real(*given.bounds)
        else:
            raise InputError(
                f"variable {name!r}: {type(given).__name__} is of no kind that we know"
            )
    shape, layout = _pymoo_shape(problem), Layout.named(variables)
    spec = describe(shape["name"], ProblemSource("python"), layout, *counted_goals(shape))
    return from_function(spec, PymooFunction(problem, choices=choices), shape["vectorized"])


def _labels(options: list[Any]) -> list[str]:
    """Name options in a way that is the same in every process."""
    names = [
        str(each) if isinstance(each, str | int | float) else getattr(each, "__name__", "")
        for each in options
    ]
    counts = Counter(names)
    return [name if name and counts[name] == 1 else f"option {k}" for k, name in enumerate(names)]


class PygmoFunction:
    """pygmo returns equalities before inequalities, each with a tolerance of its own."""

    def __init__(self, problem: Any, n_obj: int, n_equalities: int, tolerances: Floats) -> None:
        self.problem, self.n_obj, self.n_equalities = problem, n_obj, n_equalities
        self.tolerances = tolerances

    def __call__(self, x: Floats) -> Any:
        """A matrix of points goes to `batch_fitness`, which takes and gives them end to end."""
        found = self.problem.fitness(x) if x.ndim == 1 else self.problem.batch_fitness(x.ravel())
        try:
            values = real_numbers("its fitness", found).copy()
        except InputError:  # our caller says so, as of any function
            return found
        if values.size == x.size // x.shape[-1] * (self.n_obj + len(self.tolerances)):
            values = values.reshape(*x.shape[:-1], -1)
            equalities = values[..., self.n_obj : self.n_obj + self.n_equalities]
            equalities[:] = np.abs(equalities)
            values[..., self.n_obj :] -= self.tolerances
        return values


def _from_pygmo(problem: Any) -> Problem:
    if type(problem).__module__.startswith("pygmo"):
        try:
            problem = (
                sys.modules["pygmo"].problem(problem) if not hasattr(problem, "c_tol") else problem
            )
        except (TypeError, NotImplementedError):
            raise InputError(f"{shorten(type(problem))} is not a pygmo problem") from None

    def number(method: str, default: int) -> int:
        return int(getattr(problem, method)()) if hasattr(problem, method) else default

    n_obj = number("get_nobj", 1)
    equalities, inequalities = number("get_nec", 0), number("get_nic", 0)
    tolerances = np.zeros(equalities + inequalities) + getattr(problem, "c_tol", 0.0)
    tolerances[:equalities][tolerances[:equalities] == 0] = EQUALITY_TOLERANCE
    lower, upper = problem.get_bounds()
    name = problem.get_name() if hasattr(problem, "get_name") else ""
    return Problem(
        PygmoFunction(problem, n_obj, equalities, tolerances),
        lower,
        upper,
        n_obj,
        n_constraints=equalities + inequalities,
        vectorized=bool(number("has_batch_fitness", hasattr(problem, "batch_fitness"))),
        integers=range(len(lower) - number("get_nix", 0), len(lower)),
        constraint_names=[f"h{k + 1}" for k in range(equalities)]
        + [f"g{k + 1}" for k in range(inequalities)],
        name=name.split(".")[-1].strip("<'>") if "<" in name else name or type(problem).__name__,
    )
