import pytest

import skerry
from skerry import indicators

LINE = [[0, 1], [0.5, 0.5], [1, 0]]


@pytest.mark.parametrize(
    ("name", "best", "off", "expected"),
    [
        ("zdt1", 0, 1, 9),
        ("zdt4", 0, 1, 3),
        ("zdt6", 0, 1 / 16, 4.5),
        ("dtlz1", 0.5, 0, 50),
        ("dtlz2", 0.5, 0, 0.5),
        ("dtlz7", 0, 1, 9),
    ],
)
def test_convergence_is_the_mean_excess_of_g(name, best, off, expected):
    problem = skerry.get_problem(name, n_var=4)
    position = [0.3] * (problem.n_obj - 1)
    on, away = (position + [value] * (4 - len(position)) for value in (best, off))
    assert indicators.convergence(problem, [on]) == pytest.approx(0, abs=1e-12)
    assert indicators.convergence(problem, [on, away]) == pytest.approx(expected / 2)


@pytest.mark.parametrize(("name", "best"), [("zdt4", 0), ("dtlz3", 0.5)])
def test_rounding_does_not_make_convergence_negative(name, best):
    problem = skerry.get_problem(name, n_var=4)
    near = [[best + step * 1e-11] * 4 for step in range(200)]
    assert min(indicators.convergence(problem, [x]) for x in near) == 0


def test_spread():
    assert indicators.spread(LINE, LINE) == 0
    assert indicators.spread([[1, 0], [0, 1], [0.25, 0.75]], LINE) == pytest.approx(0.5)
    assert indicators.spread([[0.25, 0.75], [0.75, 0.25]], LINE) == pytest.approx(0.5)
    assert indicators.spread([[0.5, 0.5]], LINE) == 1


def test_hypervolume_and_igd_plus():
    assert indicators.hypervolume(LINE, [2, 2]) == 3.25
    assert indicators.hypervolume([], [2, 2]) == 0
    assert indicators.igd_plus([[0.5, 0.5]], LINE) == pytest.approx(1 / 3)


def test_wrong_shapes_are_refused():
    with pytest.raises(skerry.InputError, match="rows of 2 objectives"):
        indicators.spread([[1, 2, 3]], LINE)
    with pytest.raises(skerry.InputError, match="not a Problem"):
        indicators.convergence("zdt1", [[0] * 30])
    with pytest.raises(skerry.InputError, match="not finite"):
        indicators.hypervolume([[1, float("nan")]], [2, 2])
