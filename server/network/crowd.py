"""What a server's process does differently while it has a crowd of workers."""

import asyncio
import gc
import time
from collections.abc import Callable

from skerry.shared.basics.limits import CROWD

LISTEN_SECONDS, BATCH_SECONDS = 0.002, 0.02
YOUNG_SECONDS = 0.5
FULL_SECONDS = 600.0


async def cope_with_crowds(connections: Callable[[], tuple[int, int]]) -> None:
    """`connections` gives how many workers are connected, and how many connections have closed."""
    await asyncio.gather(_take_in_batches(connections), _collect_by_age(connections))


async def _take_in_batches(connections: Callable[[], tuple[int, int]]) -> None:
    """Stop the event loop while messages gather. Waking for each costs as much as handling it."""
    while True:
        began, is_crowded = time.monotonic(), connections()[0] > CROWD
        await asyncio.sleep(LISTEN_SECONDS if is_crowded else YOUNG_SECONDS)
        time.sleep(max(0.0, began + BATCH_SECONDS - time.monotonic()))


async def _collect_by_age(connections: Callable[[], tuple[int, int]]) -> None:
    """Set aside what has lasted, and look at it again only when there is much to find.

    With 10,000 connections, a full pass of the garbage collector takes most of a second.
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
