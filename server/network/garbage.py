"""Keeping Python's garbage collector from visiting every connection of a crowd.

With 10,000 of them a full pass stops the server for most of a second, and would come every few.
"""

import asyncio
import gc
import time
from collections.abc import Callable

CROWD = 500
YOUNG_SECONDS = 0.5
FULL_SECONDS = 600.0


async def collect_by_age(connections: Callable[[], tuple[int, int]]) -> None:
    """Set aside what has lasted, and look at it again only when there is much to find.

    `connections` gives how many are open, and how many have ever closed.
    """
    is_crowded, swept_at, closed_by_then = False, 0.0, 0
    while True:
        await asyncio.sleep(YOUNG_SECONDS)
        (present, closed), now = connections(), time.monotonic()
        is_due = now - swept_at > FULL_SECONDS or closed - closed_by_then > present
        if is_crowded and (is_due or present <= CROWD):
            gc.unfreeze()
        if is_due or not is_crowded:
            swept_at, closed_by_then = now, closed
        if is_crowded := present > CROWD:
            gc.collect()
            gc.freeze()
