"""10,000 seeded schedules of trouble for the coordinator, with invariants checked at each event."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from support.simulation import Simulation

SCHEDULES = 10_000


def simulate(seed: int) -> Counter[str]:
    try:
        return Simulation(seed, share_of_points=seed % 3 / 2).run()
    except Exception as error:
        error.add_note(f"seed {seed}")
        raise


def main() -> None:
    with ProcessPoolExecutor() as pool:
        events = sum(pool.map(simulate, range(SCHEDULES), chunksize=50), Counter())
    print(f"All {SCHEDULES:,} schedules kept every invariant and finished. Drawn: {dict(events)}")
