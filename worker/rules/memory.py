"""What a worker does when it takes more memory than its owner allows."""

from collections.abc import Mapping
from typing import NamedTuple

#: What the main process needs, and a compute process with no problem of a person's own.
MAIN_BYTES, CORE_BYTES = 100_000_000, 300_000_000


class Relief(NamedTuple):
    core: int  # to be stopped
    is_too_large: bool  # its runs would not fit even on one core


def cores_within(limit: int) -> int:
    return (limit - MAIN_BYTES) // CORE_BYTES


def relief(limit: int, main: int, cores: Mapping[int, int]) -> Relief | None:
    """Fewer cores are better than none, so a run is declined only if it is too large by itself."""
    if not cores or main + sum(cores.values()) <= limit:
        return None
    largest = max(cores, key=cores.__getitem__)
    return Relief(largest, main + cores[largest] > limit)
