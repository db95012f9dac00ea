"""`--islands auto`: as many islands awake as the cores need.

The archipelago never shrinks. When cores leave, their islands fall dormant: neighbours still read
their lists, and they wake first when cores come back.
"""

from skerry.server.run_state import RunState
from skerry.shared.runspec import FIRST_ISLANDS, ISLANDS_PER_CORE


def fit_to_cores(run: RunState, cores: int, now: float) -> None:
    wanted = min(max(FIRST_ISLANDS, ISLANDS_PER_CORE * cores), run.spec.most_islands)
    busy = len(run.free) + sum(map(len, run.held.values()))
    if busy > wanted:
        unclaimed = [index for index, reserved_until in run.free.items() if reserved_until <= now]
        for index in sorted(unclaimed, reverse=True)[: busy - wanted]:
            del run.free[index]
            run.dormant.add(index)
            _mark(run, index, dormant=True)
    elif busy < wanted and busy + len(run.dormant) == len(run.islands):  # none is done yet
        generation, sleepers = run.fewest_generations(), sorted(run.dormant, reverse=True)
        for _ in range(wanted - busy):
            index = sleepers.pop() if sleepers else run.add_island()
            run.dormant.remove(index)
            run.free[index] = now
            record = run.islands[index].record
            record.generation = max(record.generation, generation)
            _mark(run, index, dormant=False)


def _mark(run: RunState, index: int, *, dormant: bool) -> None:
    record = run.islands[index].record
    record.dormant, record.worker = dormant, None
    run.touch(index)
