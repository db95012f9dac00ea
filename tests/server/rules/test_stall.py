import itertools

import numpy as np
import pytest

import skerry
from skerry.server.rules.stall import StallWatch
from skerry.shared.fronts.front import Front
from support.builders import problem_spec


@pytest.mark.parametrize("n_obj", [1, 2, 3, 5])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_front_has_stalled_when_a_window_brings_next_to_nothing(n_obj, scale):
    shape, front = (
        np.random.default_rng(0).dirichlet([1] * n_obj, 200),
        Front(problem_spec(1, n_obj), 999),
    )
    watch, found = StallWatch(front, 0), []
    for step, height in enumerate([3, 2, 1.5, 1.5 - 1e-8], start=1):
        front.merge(np.hstack([np.zeros((200, 1)), scale * (shape + height)]))
        assert not watch.has_stalled(front, 100 * step - 1, 100)
        found.append(watch.has_stalled(front, 100 * step, 100))
    assert found == [False, False, False, True]


@pytest.mark.parametrize(
    ("name", "workers"),
    [("zdt1", 0), ("zdt4", 0), pytest.param("zdt6", 2, marks=pytest.mark.processes)],
)
def test_with_no_rule_a_run_stops_soon_after_it_has_converged(name, workers):
    result = skerry.minimize(name, seed=1, workers=workers)
    truth = skerry.get_problem(name).pareto_front()
    assert result.reason == "stall"
    assert skerry.indicators.igd_plus(result.F, truth) < 0.002


@pytest.mark.processes
def test_a_lone_island_does_not_stall_between_its_pushes_of_points():
    """It makes several windows of evaluations between two of them, and its steps never end."""
    calls = itertools.count()
    problem = skerry.Problem(lambda x: -next(calls), [0], [1], 1)
    settings = {"algorithm": "auto", "islands": 1, "population": 8, "verify": "off"}
    assert skerry.minimize(problem, workers=1, stall=2, seconds=3, **settings).reason == "seconds"
