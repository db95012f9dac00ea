import json
import math
from pathlib import Path

import numpy as np
import pytest

from skerry.shared.astro.batch import LANES
from skerry.shared.astro.mission import Mission
from skerry.shared.astro.search.course import DAYS, ETAS, Course
from skerry.shared.astro.search.lanes import factorise, solve
from skerry.shared.basics.arrays import Cube, Matrix
from skerry.shared.kernels.jit import kernel
from skerry.shared.problems.tours import Tour

TOURS = json.loads((Path(__file__).parents[3] / "data/astrodynamics.json").read_text())["tours"]
GOOD = np.array(min((c for c in TOURS if c["sequence"] == "EVEEJ"), key=lambda c: c["dv"])["x"])


@kernel
def solved(gram: Matrix, damping: Matrix, factor: Cube, values: Matrix):
    factorise(gram, damping, factor)
    solve(factor, values)


def descended(mission, days=3000.0, speed=math.inf, enough=math.inf, most=20_000):
    """Spoil a good trajectory, and return its values before and after, and the evaluations."""
    course, problem = Course(mission), Tour(mission.params())
    point = course.dated(GOOD)
    point += 0.02 * course.scale * np.random.default_rng(0).normal(size=len(point))
    point[ETAS] = np.clip(point[ETAS], 0.01, 0.99)

    def values():
        return problem.evaluate(np.clip(course.undated(point), problem.lower, problem.upper))

    before = values()
    spent = course.descend(point, days, speed, enough, most)
    assert point[DAYS] <= days
    return before, values(), spent


def test_each_lane_solves_its_system_as_numpy_does():
    random = np.random.default_rng(0)
    slopes, damping, values = (random.random(shape) for shape in ((6, 4), (2, LANES), (6, LANES)))
    gram = slopes @ slopes.T
    expected = [
        np.linalg.solve(gram + np.diag(damping[:, i].repeat(3)), values[:, i]) for i in range(LANES)
    ]
    solved(gram, damping, np.empty((6, 6, LANES)), values)
    assert np.allclose(values.T, expected)


@pytest.mark.parametrize("case", TOURS)
def test_the_dated_form_is_the_same_trajectory(case):
    course, problem = (
        Course(Mission(sequence=case["sequence"])),
        Tour({"sequence": case["sequence"]}),
    )
    again = course.undated(course.dated(np.array(case["x"])))
    assert problem.evaluate(np.clip(again, problem.lower, problem.upper)).F.ravel()[
        0
    ] == pytest.approx(case["dv"], rel=1e-4, abs=1)


def test_the_cheapest_point_is_the_one_that_the_problem_finds_cheapest():
    cases = [case for case in TOURS if case["sequence"] == "EVEEJ"]
    course = Course(Mission())
    points = np.resize([course.dated(np.array(case["x"])) for case in cases], (4 * LANES, 19))
    assert np.array_equal(course.cheapest(points), course.dated(GOOD))


def test_a_descent_gets_back_to_the_bottom_in_a_few_thousand_evaluations():
    before, after, spent = descended(Mission())
    assert before.F.ravel()[0] > 500
    assert after.F.ravel()[0] < Tour({}).evaluate(GOOD).F.ravel()[0] + 1
    assert spent < 10_000


def test_a_descent_meets_a_limit_on_the_arrival_speed_and_on_the_time():
    mission = Mission(arrival="objective")
    free = descended(mission)[1].F.ravel()
    _, days, speed = descended(mission, GOOD[1] - 20, free[2] - 0.3)[1].F.ravel()
    assert days <= GOOD[1] - 20
    assert free[2] - 0.302 < speed <= free[2] - 0.3


def test_an_arrival_that_counts_is_traded_against_the_manoeuvres():
    added = descended(Mission(arrival="added"))[1].F.ravel()[0]
    dv, _, speed = descended(Mission(arrival="objective"))[1].F.ravel()
    assert added < dv + 1000 * speed


def test_a_descent_stops_when_it_cannot_win_or_has_spent_enough():
    whole = descended(Mission(), GOOD[1] - 300)[2]
    assert descended(Mission(), GOOD[1] - 300, enough=0.0)[2] < whole
    assert descended(Mission(), most=100)[2] <= 100 + 6 * LANES
