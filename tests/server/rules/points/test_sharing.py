"""Several runs by points on one server."""

from collections import defaultdict

import numpy as np
import pytest

from skerry.server.records import StoredRun
from skerry.shared.protocol import messages as m
from support.points_grid import Grid


@pytest.mark.parametrize("cores", [1, 2, 7])
@pytest.mark.parametrize("seconds", [(2, 2, 2), (0.5, 3, 20), (0.02, 5, 5)])
def test_runs_get_equal_core_time_however_long_their_points_take(seconds, cores):
    """Each worker has one core, and takes its points in turn. The last run comes late."""

    def add_run(number):
        stored = StoredRun.new(number, grid.run.spec)
        grid.coordinator.add_run(stored, grid.now)

    def begin(name):
        while grid.messages[name]:
            assign = grid.messages[name].pop(0)
            queues[name] += [(assign.run, point) for point in getattr(assign, "points", ())]
        if queues[name] and name not in ends:
            ends[name] = grid.now + seconds[queues[name][0][0] - 1]

    grid, used = Grid(evaluations=10**5, verify="off"), np.zeros(3)
    queues, ends, late = defaultdict(list), {}, 100 + 200 / cores
    add_run(2)
    for k in range(cores):
        grid.join(str(k))
    while grid.now < late + 900 / cores:
        for name in grid.functions:
            begin(name)
        name = min(ends, key=ends.get)
        grid.now, (run, point) = ends.pop(name), queues[name].pop(0)
        if grid.now > late and 3 not in grid.coordinator.runs:
            add_run(3)
        used[run - 1] += seconds[run - 1] * (grid.now > late)
        outcome = m.Outcome(point.number, point.x[:16], seconds[run - 1], held=grid.now)
        grid.deliver(grid.coordinator.receive(name, m.Results([outcome]), grid.now))
    assert used / used.sum() == pytest.approx([1 / 3] * 3, abs=0.06)
