from collections import Counter

import pytest

from support.simulation import Simulation

SCHEDULES = 200  # benchmarks/simulation.py runs 10,000


@pytest.mark.parametrize("first", range(0, SCHEDULES, 100))
def test_invariants_hold_and_every_run_finishes(first):
    events = sum((Simulation(seed).run() for seed in range(first, first + 100)), Counter())
    assert min(events.values()) > 50
