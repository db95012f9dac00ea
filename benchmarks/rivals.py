"""pymoo and Optuna on the problems of cases.py. Each gives the values of all that it evaluated."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from cases import values_of
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core import mixed, variable
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.problems.static import StaticProblem

import skerry

#: pymoo is told this of a point that has failed, as its users do.
PENALTY = 1e10


def _variables(problem: skerry.Problem) -> dict[str, Any]:
    spec, found = problem.spec, {}
    for j, name in enumerate(spec.variables):
        bounds = spec.lower[j], spec.upper[j]
        if j in spec.categories:
            found[name] = variable.Choice(options=list(range(len(spec.categories[j]))))
        elif j in spec.integers:
            found[name] = variable.Integer(bounds=tuple(map(int, bounds)))
        else:
            found[name] = variable.Real(bounds=bounds)
    return found


def pymoo_generations(problem: skerry.Problem, population: int, seed: int) -> Iterator[np.ndarray]:
    """Yield the values of each generation of NSGA-II, with its defaults for such variables."""
    n_obj, shape = problem.n_obj, {"n_obj": problem.n_obj, "n_ieq_constr": problem.n_constraints}
    if is_mixed := bool(problem.spec.integers or problem.spec.categories):
        peer, unique = (
            Problem(vars=_variables(problem), **shape),
            mixed.MixedVariableDuplicateElimination,
        )
        algorithm = NSGA2(
            population,
            sampling=mixed.MixedVariableSampling(),
            mating=mixed.MixedVariableMating(eliminate_duplicates=unique()),
            eliminate_duplicates=unique(),
        )
    else:
        peer = Problem(problem.n_var, xl=problem.lower, xu=problem.upper, **shape)
        algorithm = NSGA2(population)
    algorithm.setup(peer, termination=NoTermination(), seed=seed)
    while True:
        children = algorithm.ask()
        X = children.get("X")
        values = values_of(problem, [[x[name] for name in peer.vars] for x in X] if is_mixed else X)
        told = np.nan_to_num(values, nan=PENALTY)
        Evaluator().eval(StaticProblem(peer, F=told[:, :n_obj], G=told[:, n_obj:]), children)
        algorithm.tell(children)
        yield values


def run_pymoo(problem: skerry.Problem, in_flight: int, budget: int, seed: int) -> np.ndarray:
    found: list[np.ndarray] = []
    for values in pymoo_generations(problem, in_flight, seed):
        found += list(values)
        if len(found) >= budget:
            break
    return np.array(found[:budget])


def run_optuna(
    sampler: str, problem: skerry.Problem, in_flight: int, budget: int, seed: int, batch: int = 1
) -> np.ndarray:
    """Trials come back in random order, a `batch` at a time.

    TPE is told that others are running, as its docs advise.
    """
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    spec, n_obj, kinds = problem.spec, problem.n_obj, optuna.distributions
    space: dict[str, Any] = {}
    for j, name in enumerate(spec.variables):
        kind = kinds.IntDistribution if j in spec.integers else kinds.FloatDistribution
        space[name] = kind(spec.lower[j], spec.upper[j])
        if j in spec.categories:
            space[name] = kinds.CategoricalDistribution(range(len(spec.categories[j])))
    options: dict[str, Any] = {"constant_liar": True} if sampler == "TPE" else {}
    if problem.n_constraints:
        options["constraints_func"] = lambda trial: trial.user_attrs["G"]
    chosen = getattr(optuna.samplers, f"{sampler}Sampler")(seed=seed, **options)
    study = optuna.create_study(directions=["minimize"] * n_obj, sampler=chosen)
    random, out, found = np.random.default_rng(seed), [], []
    while len(found) < budget:
        while len(found) % batch == 0 and len(out) < min(in_flight, budget - len(found)):
            out.append(study.ask(space))
        trial = out.pop(random.integers(len(out)))
        found.append(values_of(problem, [trial.params[name] for name in space])[0])
        trial.set_user_attr("G", found[-1][n_obj:].tolist())
        study.tell(trial, found[-1][:n_obj].tolist())
    return np.array(found)
