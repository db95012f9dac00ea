"""The refinement's choices, with each step run in this process."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import skerry
from skerry.shared.astro.mission import Mission
from skerry.shared.protocol.runspec import plan_run
from skerry.tour.pool import Pool
from skerry.tour.refinement import Refinement

TOURS = json.loads((Path(__file__).parents[2] / "data/astrodynamics.json").read_text())["tours"]
KNOWN = np.array([case["x"] for case in TOURS if case["sequence"] == "EVEEJ"])


def pool_of(points, mission):
    pool = Pool(mission)
    pool.add(points[:, None], "alphas")
    return pool


def proposals(mission, count):
    series = SimpleNamespace(runs={}, cores=2)
    refinement = Refinement(series, mission, pool_of(KNOWN, mission))
    return [refinement.propose(0.5, np.random.default_rng(seed)) for seed in range(count)]


def test_leaders_are_the_best_of_different_families():
    leaders = pool_of(KNOWN, Mission()).leaders(3000, 1.0, 2)
    assert leaders[:, 0].round().tolist() == [6804, 7969]
    assert pool_of(KNOWN, Mission()).leaders(2040, 1.0, 1)[0, 0].round() == 7969


@pytest.mark.parametrize(
    "mission",
    [
        Mission(),
        Mission(days=(2000.0, 2000.0), launch=(7000.0, 7000.0)),
        Mission(days=(100.0, 9000.0), arrival="objective", max_arrival_speed=6.0),
        Mission(leg_days=[(400.0, 500.0)] * 4, arrival="added"),
    ],
)
def test_every_step_is_a_sound_run_within_the_missions_limits(mission):
    steps, whole = proposals(mission, 60), Pool(mission).problem
    assert {step.detail.split()[0] for step in steps} == {"scout", "hop", "trace"}
    for step in steps:
        params = plan_run(step.problem.spec, step.settings).problem.params
        assert whole.lower[0] <= params["launch"][0] <= params["launch"][1] <= whole.upper[0]
        assert 0.95 * whole.lower[1] <= params["days"][0] <= params["days"][1] <= whole.upper[1]
        assert params.get("max_arrival_speed", 100) <= (mission.max_arrival_speed or 100)


def test_a_hop_finds_less_dv_under_its_cap_than_was_known():
    hops = (step for step in proposals(Mission(), 40) if step.detail.startswith("hop"))
    hop = next(step for step in hops if 1800 < step.problem.upper[1] < 2030)
    settings = hop.settings | {"islands": 3, "generations": 1500, "seed": 1}
    result = skerry.minimize(hop.problem, start_from=hop.start[:3], **settings)
    known = Pool(Mission()).problem.evaluate(KNOWN).F
    assert result.F[0, 0] < min(2500, known[known[:, 1] <= hop.problem.upper[1], 0].min())
