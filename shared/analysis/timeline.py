"""When each worker was evaluating."""

import heapq
from collections import Counter
from typing import NamedTuple

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.text import told_apart
from skerry.shared.protocol.control import Evaluation

MOST_WORKERS = 20
#: A point is timed by its worker and stamped by the server, so one after another may overlap:
#: by this share of its time, or by so many seconds.
SLACK, SLACK_SECONDS = 0.2, 0.2


class Timeline(NamedTuple):
    """Each worker has a band of height 1, and in it a lane for each point that it had at once."""

    workers: list[str]  # the busiest, and then perhaps one for all others
    lanes: list[int]  # how many each has
    heights: Floats  # of each evaluation; NaN if it was not timed


def timeline_of(evaluations: list[Evaluation]) -> Timeline:
    names = _namesakes(evaluations)
    timed = [
        (each.finished - each.seconds, each.seconds, names.get(each.worker, each.name), place)
        for place, each in enumerate(evaluations)
        if each.seconds is not None and each.standing != "given"
    ]
    counts = Counter(name for _, _, name, _ in timed)
    workers = [name for name, _ in counts.most_common(MOST_WORKERS)]
    band_of = {name: band for band, name in enumerate(workers)}
    if len(counts) > MOST_WORKERS:
        workers.append(f"{len(counts) - MOST_WORKERS:,} others")
    ends: list[list[tuple[float, int]]] = [[] for _ in workers]  # of each band's lanes, as a heap
    places = []
    for begin, seconds, name, place in sorted(timed):
        band = band_of.get(name, MOST_WORKERS)
        heap = ends[band]
        is_free = heap and heap[0][0] <= begin + max(SLACK * seconds, SLACK_SECONDS)
        lane = heapq.heappop(heap)[1] if is_free else len(heap)
        heapq.heappush(heap, (begin + seconds, lane))
        places.append((place, band, lane))
    lanes, heights = [len(heap) for heap in ends], np.full(len(evaluations), np.nan)
    for place, band, lane in places:
        heights[place] = band - 0.4 + 0.8 * (lane + 0.5) / lanes[band]
    return Timeline(workers, lanes, heights)


def _namesakes(evaluations: list[Evaluation]) -> dict[str, str]:
    """Return names for workers that had one name at one time. In turn, they may be one machine."""
    names, last, shared = dict[str, str](), dict[str, Evaluation](), set[str]()
    for each in (e for e in evaluations if e.worker and e.standing != "given"):
        if each.worker in names and last.get(each.name, each).worker != each.worker:
            shared.add(each.name)
        names[each.worker], last[each.name] = each.name, each
    return told_apart({key: name for key, name in names.items() if name in shared})
