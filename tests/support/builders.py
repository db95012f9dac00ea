"""Small made-up problems, populations and runs."""

import numpy as np

from skerry.shared.evolution.population import Population
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import rows_for
from skerry.shared.problems import get_problem
from skerry.shared.protocol.runspec import plan_run


def problem_spec(n_var=1, n_obj=2, n_constraints=0):
    return ProblemSpec(
        name="made-up",
        params={},
        lower=[0.0] * n_var,
        upper=[1.0] * n_var,
        variables=[f"x{j + 1}" for j in range(n_var)],
        objectives=[f"f{k + 1}" for k in range(n_obj)],
        constraints=[f"g{k + 1}" for k in range(n_constraints)],
    )


def small_run(**settings):
    return plan_run(get_problem("zdt1", n_var=3).spec, {"population": 8, "seed": 1, **settings})


def random_rows(problem, count, seed=0):
    unit = np.random.default_rng(seed).random((count, problem.n_var))
    rows = rows_for(problem.spec, problem.lower + unit * (problem.upper - problem.lower))
    problem.evaluator.fill_values(rows)
    return rows


def random_population(problem, count, seed=0):
    return Population.of(random_rows(problem, count, seed), problem.spec)


def as_set(rows):
    return set(map(tuple, np.asarray(rows).tolist()))
