"""Exported trajectories, as the package `oem` reads them."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from astropy.time import Time
from astropy.utils import iers
from oem import OrbitEphemerisMessage
from scipy.integrate import solve_ivp

from skerry.shared.astro.events import Flight
from skerry.shared.astro.mission import Mission
from skerry.shared.astro.planets import MU_SUN
from skerry.tour.oem import oem_lines

iers.conf.auto_download = False

TOURS = json.loads((Path(__file__).parents[2] / "data/astrodynamics.json").read_text())["tours"]
BEST = min((case for case in TOURS if case["sequence"] == "EVEEJ"), key=lambda case: case["dv"])


def exported(folder, x):
    path = folder / "tour.oem"
    path.write_text("\n".join(oem_lines(Flight(Mission(), np.array(x)), "ID", "A tour")) + "\n")
    return OrbitEphemerisMessage.open(path)


@pytest.fixture(scope="module")
def message(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("oem"), BEST["x"])


def test_the_segments_join_and_their_jumps_are_pykeps_manoeuvres(message):
    arcs = [list(segment.states) for segment in message]
    assert len(arcs) == 8
    for before, after in pairwise(arcs):
        assert before[-1].epoch == after[0].epoch
        assert np.linalg.norm(after[0].position - before[-1].position) < 0.1
    jumps = [np.linalg.norm(arcs[k + 1][0].velocity - arcs[k][-1].velocity) for k in (0, 2, 4, 6)]
    assert 1000 * np.array(jumps) == pytest.approx(BEST["dsm"], abs=1e-3)
    assert (arcs[-1][-1].epoch - arcs[0][0].epoch).jd == pytest.approx(BEST["x"][1])


def test_it_begins_where_astropy_has_the_earth_in_that_frame_and_time_scale(message):
    from astropy.coordinates import get_body_barycentric

    first = next(iter(message.states))
    assert (first.frame, first.center, first.epoch.scale) == ("EME2000", "SUN", "tdb")
    assert (first.epoch - Time("2000-01-01", scale="tdb")).jd == pytest.approx(BEST["x"][0])
    earth = get_body_barycentric("earth", first.epoch) - get_body_barycentric("sun", first.epoch)
    assert np.linalg.norm(first.position - earth.xyz.to_value("km")) < 30_000


def test_the_readers_interpolation_follows_the_suns_gravity_within_a_kilometre(message):
    def motion(_, state):
        return [*state[3:], *(-MU_SUN * 1e-9 * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    for segment in message:
        first, *_, last = segment.states
        span = (last.epoch - first.epoch) * 0.377
        flown = solve_ivp(motion, (0, span.sec), first.vector, method="DOP853", rtol=1e-12).y[
            :3, -1
        ]
        assert np.linalg.norm(segment(first.epoch + span).position - flown) < 1


def test_an_arc_too_short_for_times_of_its_own_is_left_out(tmp_path):
    x = [*BEST["x"]]
    x[5], x[6] = 1e-14, 0.1
    assert len(list(exported(tmp_path, x))) == 7
