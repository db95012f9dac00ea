"""NSGA-III, beside pymoo's."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga3 import ReferenceDirectionSurvival
from pymoo.core.population import Population as PymoosPopulation
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import skerry
from skerry.shared.evolution.operators.directions import reference_directions
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import island_stream
from support.builders import as_set


@pytest.mark.parametrize(("n_obj", "divisions"), [(2, 30), (3, 12), (5, 5)])
def test_the_directions_are_pymoos(n_obj, divisions):
    theirs = get_reference_directions("das-dennis", n_obj, n_partitions=divisions)
    assert as_set(reference_directions(n_obj, len(theirs)).round(9)) == as_set(theirs.round(9))


def test_many_objectives_also_get_directions_inside():
    directions = reference_directions(10, 110)
    assert (len(directions), np.count_nonzero(directions.min(axis=1))) == (110, 55)
    assert directions.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("n_obj", [3, 4])
def test_the_survivors_are_pymoos(n_obj):
    """Every niche has candidates, so chance has no part in it."""
    directions = get_reference_directions("das-dennis", n_obj, n_partitions=4)
    size, random = len(directions), np.random.default_rng(n_obj)
    near = np.repeat(directions, 3, axis=0) + random.random((3 * size, n_obj)) / 25
    F = np.vstack([np.eye(n_obj), near])
    F = 7 + F / np.linalg.norm(F, axis=1, keepdims=True) * np.geomspace(1, 30, n_obj)
    spec = skerry.Problem(None, [0], [1], n_obj).spec
    rows = np.column_stack([random.random(len(F)), F])
    ours = Population.of(rows[:size].copy(), spec)
    ours.keep_by_niches_with(rows[size:].copy(), island_stream(1, 0))

    survival, peer = ReferenceDirectionSurvival(directions), get_problem("dtlz2", n_obj=n_obj)
    theirs = survival.do(peer, PymoosPopulation.new(F=F), n_survive=size, random_state=random)
    assert as_set(ours.rows[:, 1:]) == as_set(theirs.get("F"))


def test_it_converges_with_eight_objectives_where_crowding_distance_does_not():
    problem = skerry.get_problem("dtlz2", n_obj=8, n_var=17)
    sizes = {"islands": 2, "population": 72, "generations": 200, "seed": 1}
    third = skerry.minimize(problem, algorithm="nsga3", **sizes)
    second = skerry.minimize(problem, survival="textbook", **sizes)
    assert third.convergence < min(0.05, second.convergence / 5)
    assert third.F.max(axis=0).min() > 0.95  # it reaches every corner
