import pytest

from skerry.shared.problems import get_problem
from skerry.shared.protocol.work import choose_work


@pytest.mark.parametrize(
    ("settings", "seconds", "way", "reason"),
    [
        ({"evaluations": 5000}, 3.0, "points", "takes 3 s"),
        ({"seconds": 600, "seed": 1}, 0.05, "points", "takes 50 ms"),
        ({}, 3.0, "points", "takes 3 s"),
        ({"evaluations": 5000}, 1e-5, "islands", "under 5 ms"),
        ({"evaluations": 200}, 1e-5, "points", "too few"),
        ({"evaluations": 10**6}, 0.01, "islands", "enough generations"),
        ({"target": 0.01}, 3.0, "islands", "target"),
        ({"work": "auto", "generations": 10}, 3.0, "points", "takes 3 s"),
    ],
)
def test_auto_goes_by_the_cost_and_the_budget_and_says_why(settings, seconds, way, reason):
    chosen = choose_work(settings, get_problem("zdt1").spec, seconds)
    assert chosen.way == way
    assert reason in chosen.reason


@pytest.mark.parametrize(
    "settings",
    [
        {"islands": 16},
        {"population": 64},
        {"generations": 5},
        {"topology": "ring"},
        {"migration_rate": 0.2},
        {"crossover_eta": 15},
        {"algorithm": "nsga2"},
        {"preset": "paper"},
        {"work": "islands"},
    ],
)
def test_settings_that_describe_islands_get_islands_however_slow_the_objective(settings):
    assert choose_work(settings, get_problem("zdt1").spec, 3600.0) == ("islands", None)
