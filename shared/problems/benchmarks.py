"""The ZDT and DTLZ test problems: their sizes, bounds and true fronts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import unknown_name
from skerry.shared.evaluation.evaluator import CompiledEvaluator, CompiledObjective
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.problems.benchmark_kernels import mean_distance, objective
from skerry.shared.problems.problem import Problem


class Entry(NamedTuple):
    n_var: int
    character: str


#: Sizes are those of Märtens and Izzo's Table 1. It has no DTLZ5 or 6; theirs are Deb's.
BENCHMARKS = {
    "zdt1": Entry(30, "convex"),
    "zdt2": Entry(30, "concave"),
    "zdt3": Entry(30, "disconnected"),
    "zdt4": Entry(10, "convex, many local fronts"),
    "zdt6": Entry(10, "concave, biased"),
    "dtlz1": Entry(30, "linear, many local fronts"),
    "dtlz2": Entry(90, "concave"),
    "dtlz3": Entry(30, "concave, many local fronts"),
    "dtlz4": Entry(90, "concave, biased"),
    "dtlz5": Entry(12, "a curve"),
    "dtlz6": Entry(12, "a curve, hard to reach"),
    "dtlz7": Entry(90, "disconnected"),
}


class Benchmark(Problem):
    """A test problem whose Pareto set is known."""

    def __init__(self, name: str, params: Mapping[str, object]) -> None:
        is_zdt = name.startswith("zdt")
        allowed = ["n_var"] if is_zdt else ["n_var", "n_obj"]
        given = {key.replace("-", "_"): value for key, value in params.items()}
        for key in sorted(given.keys() - allowed):
            raise unknown_name(f"{name} parameter", key, allowed)
        n_obj = whole_number("n_obj", given.get("n_obj", 3 - is_zdt), 2, limits.MAX_OBJECTIVES)
        usual = max(BENCHMARKS[name].n_var, n_obj + 4)
        n_var = whole_number("n_var", given.get("n_var", usual), n_obj, limits.MAX_VARIABLES)
        low, high = (-5.0, 5.0) if name == "zdt4" else (0.0, 1.0)
        reference = [0.55 if name == "dtlz1" else 1.1] * n_obj
        if name == "dtlz7":
            reference[-1] *= 2 * n_obj
        spec = ProblemSpec(
            name=name,
            params={"n_var": n_var} if is_zdt else {"n_var": n_var, "n_obj": n_obj},
            lower=[0.0] + [low] * (n_var - 1),
            upper=[1.0] + [high] * (n_var - 1),
            variables=[f"x{j + 1}" for j in range(n_var)],
            objectives=[f"f{k + 1}" for k in range(n_obj)],
            constraints=[],
            reference_point=reference,
            has_convergence=True,
        )
        self._attach(_BenchmarkEvaluator(spec))

    def __reduce__(self) -> tuple[Any, ...]:
        return Benchmark, (self.name, self.spec.params)

    def pareto_front(self, points: int = 2000) -> Floats:
        """Return up to about `points` objective vectors on the true front, for IGD+ and Δ.

        For DTLZ5 and 6 with four or more objectives this is only the curve on which g is least.
        """
        import moocore

        points, n_positions = whole_number("points", points, 2, 1_000_000), self.n_obj - 1
        if n_positions <= 2:
            axis = np.linspace(0, 1, max(2, round(points ** (1 / n_positions))))
            positions = np.stack(np.meshgrid(*[axis] * n_positions), -1).reshape(-1, n_positions)
        else:
            positions = np.random.default_rng(0).random((points, n_positions))
        optimum = 0.5 if "dtlz1" <= self.name <= "dtlz5" else 0.0
        X = np.full((len(positions), self.n_var), optimum)
        X[:, :n_positions] = positions**0.01 if self.name == "dtlz4" else positions
        front: Floats = moocore.filter_dominated(self.evaluate(X).F)
        return front


class _BenchmarkEvaluator(CompiledEvaluator):
    def __init__(self, spec: ProblemSpec) -> None:
        super().__init__(spec)
        self._which = (int(spec.name.startswith("dtlz")), int(spec.name[-1]))
        self._parameters = np.array(self._which, dtype=np.float64)

    def kernels(self) -> list[Any]:
        return [objective, mean_distance]

    def compiled(self) -> CompiledObjective:
        return CompiledObjective(objective.load().address, self._parameters)

    def measure(self, rows: Floats) -> float:
        return mean_distance(rows, self.spec.n_var, *self._which)
