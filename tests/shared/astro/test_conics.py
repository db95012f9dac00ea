"""The steps of a trajectory, against values from pykep and against the laws that they obey."""

import json
from pathlib import Path

import numpy as np
import pytest

from skerry.shared.astro import planets
from skerry.shared.astro.batch import BATCH, LANES, Batches
from skerry.shared.astro.encounters import fly_by
from skerry.shared.astro.ephemeris import locate_planet
from skerry.shared.astro.kepler import coast
from skerry.shared.astro.lambert import aim_at_planet
from skerry.shared.astro.planets import AU, DAY, PLANETS, UNIT_DAYS, UNIT_SPEED
from skerry.shared.astro.revolutions import try_revolutions
from skerry.shared.basics.arrays import Floats
from skerry.shared.kernels.jit import kernel

PYKEP = json.loads((Path(__file__).parents[2] / "data/astrodynamics.json").read_text())
BY_NAME = {planet.name.lower(): planet for planet in PLANETS.values()}
SECOND = 1 / (UNIT_DAYS * DAY)
LOCATE, COAST, AIM, FLY_BY = range(4)
REVOLUTIONS = json.loads((Path(__file__).parents[2] / "data/revolutions.json").read_text())


@kernel
def apply(step: int, batches: Batches, numbers: Floats):
    for k in range(len(batches)):
        if step == LOCATE:
            locate_planet(batches[k], numbers)
        elif step == COAST:
            coast(batches[k])
        elif step == AIM:
            aim_at_planet(batches[k])
            try_revolutions(batches[k], int(numbers[0]))
        else:
            fly_by(batches[k], numbers[0])


def after(step, numbers=(0.0,), **fields):
    """Apply a step to columns of inputs, and return a function that reads a field."""
    count = len(next(iter(fields.values())))
    batches = np.zeros(-(-count // LANES), BATCH)
    for name, values in fields.items():
        values = np.asarray(values, dtype=float)
        padded = np.resize(values, (len(batches), LANES, *values.shape[1:]))
        batches[name] = padded.swapaxes(1, -1)
    apply(step, batches, np.array(numbers, float))
    return lambda name: batches[name].swapaxes(1, 2).reshape(-1, 3)[:count]


def column(cases, name, unit=1.0):
    return np.array([case[name] for case in cases]) / unit


def assert_near(found, expected, share=1e-8):
    errors = np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert errors.max() < share


def test_the_constants_are_pykeps():
    assert (PYKEP["mu_sun"], PYKEP["au"]) == (planets.MU_SUN, AU)
    for name, known in PYKEP["planets"].items():
        planet = BY_NAME[name]
        ours = {"mu": planet.mu, "radius": planet.radius}
        assert ours | {"safe_radius": planet.safe_radii * planet.radius} == pytest.approx(known)


@pytest.mark.parametrize("name", BY_NAME)
def test_planets_are_where_pykep_has_them(name):
    cases = [case for case in PYKEP["ephemeris"] if case["planet"] == name]
    read = after(LOCATE, BY_NAME[name].numbers, epoch=column(cases, "epoch"))
    assert_near(read("planet_position"), column(cases, "r", AU))
    assert_near(read("planet_velocity"), column(cases, "v", UNIT_SPEED))


def test_coasting_agrees_with_pykep():
    cases = PYKEP["propagate"]
    start = {"position": column(cases, "r0", AU), "velocity": column(cases, "v0", UNIT_SPEED)}
    read = after(COAST, **start, duration=column(cases, "seconds") * SECOND)
    assert_near(read("position"), column(cases, "r1", AU))
    assert_near(read("velocity"), column(cases, "v1", UNIT_SPEED))


def test_lambert_agrees_with_pykep():
    cases = PYKEP["lambert"]
    ends = {"position": column(cases, "r0", AU), "planet_position": column(cases, "r1", AU)}
    read = after(AIM, **ends, duration=column(cases, "seconds") * SECOND)
    assert_near(read("velocity"), column(cases, "v0", UNIT_SPEED))
    assert_near(read("arrival_velocity"), column(cases, "v1", UNIT_SPEED))


@pytest.mark.parametrize("most", [1, 3])
@pytest.mark.parametrize("case", REVOLUTIONS["lambert"])
def test_of_pykeps_arcs_with_revolutions_the_nearest_allowed_one_is_taken(case, most):
    leaving, arriving = (np.array(case[name]) / UNIT_SPEED for name in ("v0", "v1"))
    coasting, count = leaving + 1e-4, len(leaving)
    ends = {"position": column([case] * count, "r0", AU)}
    ends["planet_position"] = column([case] * count, "r1", AU)

    read = after(
        AIM, [most], **ends, velocity=coasting, duration=[case["seconds"] * SECOND] * count
    )

    nearest = np.linalg.norm(leaving[: 2 * most + 1] - coasting[:, None], axis=2).argmin(axis=1)
    assert_near(read("velocity"), leaving[nearest])
    assert_near(read("arrival_velocity"), arriving[nearest])
    assert_near(read("change") + coasting, leaving[nearest])


@pytest.mark.parametrize("turns", [1, 2, 10])
def test_lambert_finds_the_ellipse_that_was_coasted_around(turns):
    random, count = np.random.default_rng(turns), 1000
    velocity = random.uniform([-0.5, 0.5, -0.3], [0.5, 1.2, 0.3], (count, 3))
    period = 2 * np.pi * (2 - (velocity**2).sum(axis=1)) ** -1.5
    start = {"position": np.tile([1.0, 0, 0], (count, 1)), "velocity": velocity}
    start["duration"] = period * (turns + random.uniform(0.01, 0.99, count))

    aimed = after(AIM, [turns], **start, planet_position=after(COAST, **start)("position"))

    assert_near(aimed("velocity"), velocity, 1e-6)


@pytest.mark.parametrize("case", PYKEP["flyby"])
def test_fly_bys_agree_with_pykep(case):
    read = after(
        FLY_BY,
        [UNIT_SPEED**2 / case["mu"]],
        arrival_velocity=column([case], "v_in", UNIT_SPEED),
        planet_velocity=column([case], "v_planet", UNIT_SPEED),
        rp=[case["rp"]],
        beta=[case["beta"]],
    )
    assert_near(read("velocity"), column([case], "v_out", UNIT_SPEED))


@pytest.mark.parametrize(
    "off_parabola", [0, 1e-12, -1e-12, 1e-7, -1e-7, 1e-4, -1e-4, 0.01, 0.9, -0.2]
)
def test_lambert_finds_the_conic_that_was_coasted_along(off_parabola):
    random, count = np.random.default_rng(0), 2000
    angle = random.uniform(0.5, 2.6, count)  # from the radius, so the orbit is prograde
    heading = np.column_stack([np.cos(angle), np.sin(angle) * 0.8, np.sin(angle) * 0.6])
    position, velocity = np.tile([1.0, 0, 0], (count, 1)), heading * 2**0.5 * (1 + off_parabola)
    duration = 10 ** random.uniform(-3, 1, count)
    there = after(COAST, position=position, velocity=velocity, duration=duration)

    aimed = after(AIM, position=position, planet_position=there("position"), duration=duration)

    assert_near(aimed("velocity"), velocity)
    assert_near(aimed("arrival_velocity"), there("velocity"))


@pytest.mark.parametrize("degrees", [1e-4, 0.1, 179.9999, 180.0001, 359.9, 359.9999])
def test_transfers_near_a_straight_line_arrive(degrees):
    duration, angle = np.geomspace(0.5, 20, 40), np.radians(degrees)
    start = np.tile([1.0, 0, 0], (40, 1))
    end = np.tile([1.5 * np.cos(angle), 1.5 * np.sin(angle), 0], (40, 1))
    velocity = after(AIM, position=start, planet_position=end, duration=duration)("velocity")
    assert_near(
        after(COAST, position=start, velocity=velocity, duration=duration)("position"), end, 1e-6
    )


@pytest.mark.parametrize("short_by", [1e-3, 1e-5, 1e-7])
def test_lambert_finds_an_orbit_that_is_all_but_closed(short_by):
    speeds = np.linspace(0.8, 1.3, 40)
    velocity = np.column_stack([np.linspace(-0.2, 0.2, 40), 0.8 * speeds, 0.6 * speeds])
    start = np.tile([1.0, 0, 0], (40, 1))
    duration = 2 * np.pi * (2 - (velocity**2).sum(axis=1)) ** -1.5 - short_by
    end = after(COAST, position=start, velocity=velocity, duration=duration)("position")
    aimed = after(AIM, position=start, planet_position=end, duration=duration)
    assert_near(aimed("velocity"), velocity, 1e-12 / short_by)


def test_what_has_no_answer_is_nan_and_spares_the_other_lanes():
    ends = [[-2, 0, 0], [2, 0, 0], [1, 0, 0], [np.nan, 0, 0], [0, 0, 0], [0, 2, 0], [0, 2, 0]]
    start, duration = [[1, 0, 0]] * 7, [1, 1, 1, 1, 1, 0, 1]
    found = after(AIM, position=start, planet_position=ends, duration=duration)("velocity")
    alone = after(AIM, position=start[:1], planet_position=ends[-1:], duration=[1])("velocity")
    assert np.isfinite(found).all(axis=1).tolist() == [False] * 6 + [True]
    assert np.array_equal(found[-1:], alone)
