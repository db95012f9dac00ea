"""`--islands auto`: as many islands awake as the cores need.

The archipelago never shrinks. When cores leave, their islands fall dormant: neighbours still read
their lists, and they wake first when cores come back.
"""

from skerry.server.rules.islands.run import IslandRun
from skerry.shared.protocol.runspec import FIRST_ISLANDS, ISLANDS_PER_CORE


def fit_to_cores(run: IslandRun, cores: int, now: float) -> None:
    archipelago, holdings = run.archipelago, run.holdings
    wanted = min(max(FIRST_ISLANDS, ISLANDS_PER_CORE * cores), run.spec.most_islands)
    awake = len(holdings.free) + len(holdings.slot_of)
    some_are_done = awake + len(holdings.dormant) < run.spec.islands
    if awake > wanted:
        newest_first = sorted(holdings.unreserved(now), reverse=True)
        for index in newest_first[: awake - wanted]:
            holdings.put_to_sleep(index)
            archipelago.set_dormant(index, True)
    elif awake < wanted and not some_are_done:
        generation = archipelago.fewest_generations()
        while len(holdings.dormant) < wanted - awake:
            holdings.add_dormant(archipelago.add_island())
        for index in sorted(holdings.dormant)[: wanted - awake]:
            holdings.wake(index, now)
            archipelago.set_dormant(index, False, generation)
