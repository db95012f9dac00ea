"""A trajectory as an Orbit Ephemeris Message (CCSDS 502.0-B-2), in its key-value notation."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from skerry.shared.astro.dates import moment_of
from skerry.shared.astro.events import Flight

#: Between the ecliptic and the equator of J2000.
OBLIQUITY = math.radians(84_381.448 / 3600)
_COS, _SIN = math.cos(OBLIQUITY), math.sin(OBLIQUITY)
_TO_EQUATOR = np.kron(np.eye(2), [[1, 0, 0], [0, _COS, -_SIN], [0, _SIN, _COS]])

DEGREE = 7  # of the interpolation that a reader should use
LONGEST_STEP = timedelta(days=1)
#: Near the Sun, a step is shorter: it covers at most this share of the distance from it.
MOST_MOVED = 0.04
_DAY, _TICK = timedelta(days=1), timedelta(microseconds=1)


def oem_lines(flight: Flight, name: str, about: str) -> Iterator[str]:
    """Each arc is a segment, so that no reader interpolates across a manoeuvre or a fly-by."""
    yield from ("CCSDS_OEM_VERS = 2.0", f"COMMENT {about}")
    yield "COMMENT Patched conics, with planets from JPL's approximate elements"
    yield from (f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "ORIGINATOR = SKERRY")
    moments, events = [moment_of(each) for each in flight.turning_points.tolist()], flight.events()
    for arc, (start, stop) in enumerate(pairwise(moments)):
        if stop - start < DEGREE * _TICK:  # its states would have no times of their own
            continue
        yield from ("", "META_START", f"COMMENT After the {_in_words(events[arc])}")
        yield from (f"OBJECT_NAME = {flight.mission.sequence}", f"OBJECT_ID = {name}")
        yield from ("CENTER_NAME = SUN", "REF_FRAME = EME2000", "TIME_SYSTEM = TDB")
        yield from (f"START_TIME = {_text(start)}", f"STOP_TIME = {_text(stop)}")
        yield from ("INTERPOLATION = LAGRANGE", f"INTERPOLATION_DEGREE = {DEGREE}", "META_STOP", "")
        count = _steps(flight, arc, stop - start)
        offsets = [(stop - start) * k / count for k in range(count + 1)]
        states = flight.states(arc, np.array([each / _DAY for each in offsets])) @ _TO_EQUATOR.T
        for offset, state in zip(offsets, states.tolist(), strict=True):
            numbers = [f"{x:.6f}" for x in state[:3]] + [f"{v:.12f}" for v in state[3:]]
            yield " ".join([_text(start + offset), *numbers])


def _steps(flight: Flight, arc: int, duration: timedelta) -> int:
    count = max(DEGREE, math.ceil(duration / LONGEST_STEP))
    states = flight.states(arc, np.linspace(0, duration / _DAY, count + 1))
    rate = np.linalg.norm(states[:, 3:], axis=1) / np.linalg.norm(states[:, :3], axis=1)
    return max(
        count, min(20 * count, math.ceil(duration.total_seconds() * rate.max() / MOST_MOVED))
    )


def _in_words(event: dict[str, Any]) -> str:
    if event["body"] is None:
        return f"manoeuvre of {event['dv_m_s']:.3f} m/s"
    return f"{event['event']} at {event['body']}"


def _text(moment: datetime) -> str:
    return moment.isoformat(timespec="microseconds")
