import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import skerry
from skerry.shared.astro.events import Flight, orbit_of
from skerry.shared.astro.planets import AU, PLANETS
from support.builders import random_rows

TOURS = json.loads((Path(__file__).parents[2] / "data/astrodynamics.json").read_text())["tours"]
GOOD = TOURS[-1]


def tour(**params):
    return skerry.get_problem("mga-1dsm", **params)


@pytest.mark.parametrize("sequence", sorted({case["sequence"] for case in TOURS}))
def test_whole_tours_agree_with_pykep(sequence):
    problem = tour(sequence=sequence)
    for case in (case for case in TOURS if case["sequence"] == sequence):
        events = problem.events(case["x"])
        dv, days = problem.evaluate(case["x"]).F
        assert (dv, days) == (pytest.approx(case["dv"], rel=1e-8, abs=1e-3), case["x"][1])
        assert [e["dv_m_s"] for e in events[1::2]] == pytest.approx(case["dsm"], rel=1e-8, abs=1e-3)
        assert np.diff([e["day"] for e in events[::2]]) == pytest.approx(case["leg_days"], rel=1e-8)
        speed = 1000 * events[-1]["relative_speed_km_s"]
        assert speed == pytest.approx(case["arrival_speed"], rel=1e-8)


def test_the_defaults_are_the_papers_table():
    problem = tour()
    assert problem.spec.variables[:11] == [
        *("t0", "T", "u", "v", "vinf", "eta1", "alpha1", "beta2", "rp2", "eta2", "alpha2")
    ]
    assert problem.lower[:9].tolist() == [6210, 1000, 0, 0, 1, 1e-5, 1e-5, -2 * np.pi, 1.1]
    assert problem.upper[:9].tolist() == [8400, 3000, 1, 1, 3.5, 0.99999, 0.99999, 2 * np.pi, 100]
    assert (problem.n_var, problem.spec.objectives) == (19, ["dv", "days"])
    assert tour(sequence="Earth-Jupiter-Saturn").lower[8] == 9  # Jupiter's safe radius


def test_both_encodings_give_the_same_trajectory():
    alphas, legs = tour(), tour(encoding="legs")
    point = alphas.to_legs(GOOD["x"])
    assert point[5::4] == pytest.approx(GOOD["leg_days"])
    assert pytest.approx(alphas.evaluate(GOOD["x"]).F) == legs.evaluate(point).F
    assert alphas.evaluate(legs.to_alphas([point])).F[0] == pytest.approx(legs.evaluate(point).F)
    shorter = tour(encoding="legs", days="1000..2000")
    assert pytest.approx([GOOD["x"][1] - 2000]) == shorter.evaluate(point).G


def test_arrival_speed_can_be_limited_added_or_an_objective():
    x, dv, speed = GOOD["x"], GOOD["dv"], GOOD["arrival_speed"]
    assert pytest.approx([speed / 1000 - 5]) == tour(max_arrival_speed=5).evaluate(x).G
    assert tour(arrival="added").evaluate(x).F[0] == pytest.approx(dv + speed)
    assert pytest.approx([dv, x[1], speed / 1000]) == tour(arrival="objective").evaluate(x).F
    assert pytest.approx([dv]) == tour(goal="dv").evaluate(x).F


@pytest.mark.parametrize(
    "window", ["2020-01-01..2020-12-31T12:00", [7305, "7670.5"], [date(2020, 1, 1), 7670.5]]
)
def test_a_launch_window_is_dates_or_mjd2000(window):
    problem = tour(launch=window)
    assert (problem.lower[0], problem.upper[0]) == (7305, 7670.5)
    assert skerry.get_problem("mga-1dsm", **problem.spec.params).spec == problem.spec


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"launch": "1799-12-31..1801-01-01"}, "outside 1800 to 2050"),
        ({"launch": "2044-01-01..2045-01-01"}, "arrival on 2053-03-20 would be outside 1800"),
        ({"launch": "2020-02-30..2021-01-01"}, "neither a date"),
        ({"launch": "nan..1"}, "outside"),
        ({"days": "3000..1000"}, "ends before it begins"),
        ({"days": 2000}, "LOW..HIGH"),
        ({"launch_speed": [1000, 3500]}, r"km/s\): 1000 is outside"),
        ({"sequence": "EXJ"}, "V Venus"),
        ({"sequence": "E"}, "2 to 16 planets"),
        ({"leg_days": "100..200"}, "has 4 leg"),
        ({"sequence": "EJ", "leg_days": "100..200"}, "outside the flight time"),
        ({"arival": "added"}, "did you mean 'arrival'"),
    ],
)
def test_a_bad_parameter_is_named(params, complaint):
    with pytest.raises(skerry.InputError, match=complaint):
        tour(**params)


@pytest.mark.parametrize("sequence", ["EM", "EVEEJ", "EEJ", "EVVEJS", "EVVYY", "EJN"])
def test_leg_times_can_make_up_a_flight_time_and_few_points_fail(sequence):
    problem = tour(sequence=sequence, encoding="legs")
    rows = random_rows(problem, 5000)
    assert (rows[:, -1] <= 0).any()
    assert np.isfinite(rows).all(axis=1).mean() > 0.995


def test_a_points_values_do_not_depend_on_its_neighbours():
    problem = tour()
    X = random_rows(problem, 21)[:, :19]
    assert np.array_equal(problem.evaluate(X).F, [problem.evaluate(x).F for x in X])


def test_several_sequences_are_one_problem():
    both, short = tour(sequence="EJ,EVEEJ"), TOURS[0]
    X = np.array([[*GOOD["x"], 1], [*short["x"], *GOOD["x"][7:], 0]])
    assert both.evaluate(X).F[:, 0] == pytest.approx([GOOD["dv"], short["dv"]])
    assert [event["body"] for event in both.events(X[1])] == ["Earth", None, "Jupiter"]


def test_events_and_path_tell_one_story():
    problem = tour()
    events, flight = problem.events(GOOD["x"]), Flight(*problem.mission_of(GOOD["x"]))
    places = np.array([[event[f"{axis}_km"] for axis in "xyz"] for event in events]) * 1000 / AU

    assert [event["event"] for event in events[:3]] == ["launch", "manoeuvre", "fly-by"]
    assert (events[0]["date"], events[6]["altitude_km"]) == (
        "2021-10-25 13:46",
        pytest.approx(637.8),
    )
    assert events[0]["relative_speed_km_s"] == pytest.approx(GOOD["x"][4])
    for leg in range(4):
        assert flight.path(leg)[[0, -1]] == pytest.approx(places[[2 * leg, 2 * leg + 2]], abs=1e-7)
    radii = np.linalg.norm(orbit_of(PLANETS["M"], 0.0), axis=1)
    assert (radii.min(), radii.max()) == pytest.approx((1.381, 1.666), abs=1e-3)


def test_a_leg_with_no_solution_is_a_counted_failure_inside_the_kernels_too():
    problem = tour(sequence="EE", days=[365, 366], launch_speed=[0, 1])
    problem.evaluator.compiled().parameters[-13:] = np.nan  # a planet that is nowhere
    with pytest.raises(skerry.SkerryError, match="all 44 evaluations failed"):
        skerry.minimize(problem, islands=1, population=4, generations=10)
