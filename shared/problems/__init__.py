"""Problems by name. Looking one up imports no compiler; evaluating it does."""

from skerry.shared.errors import unknown_name
from skerry.shared.problems.benchmarks import BENCHMARKS, Benchmark
from skerry.shared.problems.problem import Problem


def get_problem(name: str, /, **params: object) -> Problem:
    """Return a built-in problem, such as `get_problem("dtlz2", n_var=12, n_obj=3)`."""
    if not isinstance(name, str) or name.lower() not in BENCHMARKS:
        raise unknown_name("problem", name, BENCHMARKS)
    return Benchmark(name.lower(), params)
