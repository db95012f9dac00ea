from collections import Counter

import pytest

from support.simulation import Simulation

SCHEDULES = 100  # of each kind; benchmarks/simulation.py runs 10,000 in all


@pytest.mark.parametrize("share_of_points", [0.0, 0.7])
def test_invariants_hold_and_every_run_finishes(share_of_points):
    events = sum((Simulation(seed, share_of_points).run() for seed in range(SCHEDULES)), Counter())
    assert min(events.values()) > 50
