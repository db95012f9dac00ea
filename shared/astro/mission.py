"""What is asked of a trajectory: the planets, the limits, and how a point encodes it."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from skerry.shared.astro.dates import LAST_EPOCH, VALID_YEARS, date_of, parse_epoch
from skerry.shared.astro.planets import PLANETS, Planet, parse_sequence, period_of
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.parsing.inputs import Number, OneOf, whole_number

Range = tuple[float, float]

ARRIVAL = OneOf(("free", "added", "objective"))
ENCODINGS = OneOf(("alphas", "legs"))
GOALS = OneOf(("front", "dv"))

#: Of η and α, as in Table 4 of Märtens and Izzo.
SHARE = (1e-5, 0.99999)
FARTHEST_RADII = 100.0

#: The columns of each leg's η and of its time, in the legs encoding.
ETAS, LEG_TIMES = slice(4, None, 4), slice(5, None, 4)

_DAYS, _SPEED = Number(1, 100_000), Number(0, 100)


class Mission(msgspec.Struct, frozen=True, kw_only=True):
    """The parameters of `mga-1dsm`, which docs/tours.md describes. The defaults are the paper's."""

    sequence: str = "EVEEJ"
    launch: Range = (6210.0, 8400.0)  # MJD2000
    days: Range = (1000.0, 3000.0)
    launch_speed: Range = (1.0, 3.5)  # km/s
    arrival: str = "free"
    max_arrival_speed: float | None = None  # km/s
    goal: str = "front"
    encoding: str = "alphas"
    leg_days: list[Range] | None = None
    revolutions: int | None = None  # the most that a Lambert arc may make; None, as for 0

    @property
    def planets(self) -> list[Planet]:
        return [PLANETS[letter] for letter in self.sequence]

    @property
    def n_legs(self) -> int:
        return len(self.sequence) - 1

    def but(self, **changes: Any) -> "Mission":
        return msgspec.structs.replace(self, **changes)

    def for_jde(self) -> "Mission":
        """Δv alone, by leg times. The flight time is then a constraint, and needs some room."""
        shortest, longest = self.days
        days = max(1.0, min(shortest, 0.95 * longest)), longest
        return self.but(goal="dv", encoding="legs", days=days, leg_days=self.leg_bounds())

    def params(self) -> dict[str, Any]:
        """Return what `parse_missions` reads, as JSON would give it back."""
        fields: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self, enc_hook=float))
        return {name: value for name, value in fields.items() if value is not None}

    def bounds(self) -> dict[str, Range]:
        """Return the variables in order. The legs encoding has no T, and T_i in place of α_i."""
        has_alphas = self.encoding == "alphas"
        bounds = {"t0": self.launch} | ({"T": self.days} if has_alphas else {})
        bounds |= {"u": (0.0, 1.0), "v": (0.0, 1.0), "vinf": self.launch_speed}
        for leg, (planet, days) in enumerate(zip(self.planets, self.leg_bounds(), strict=False), 1):
            if leg > 1:
                bounds[f"beta{leg}"] = (-math.tau, math.tau)
                bounds[f"rp{leg}"] = (planet.safe_radii, FARTHEST_RADII)
            bounds[f"eta{leg}"] = SHARE
            bounds |= {f"alpha{leg}": SHARE} if has_alphas else {f"T{leg}": days}
        return bounds

    def objectives(self) -> list[str]:
        if self.goal == "dv":
            return ["dv"]
        return ["dv", "days", *["arrival_speed"] * (self.arrival == "objective")]

    def constraints(self) -> list[str]:
        names = ["days_outside"] * (self.encoding == "legs")
        return names + ["arrival_excess"] * (self.max_arrival_speed is not None)

    def leg_bounds(self) -> list[Range]:
        """Return `leg_days`, or else the times that the planets' periods suggest."""
        if self.leg_days is not None:
            return self.leg_days
        legs = [leg_days(*pair, is_first=k == 0) for k, pair in enumerate(pairwise(self.planets))]
        # Whatever the periods suggest, the legs must be able to make up the flight time.
        shortest, longest = self.days
        stretch = max(1.0, 1.5 * shortest / sum(high for _, high in legs))
        return [
            (
                float(round(min(low, longest / (2 * len(legs))), 1)),
                min(round(high * stretch), longest),
            )
            for low, high in legs
        ]


def to_legs(points: Floats) -> Floats:
    """Turn rows of T and alphas into rows of leg times: T_i = α_i T / Σα."""
    legs = np.delete(points, 1, axis=1)
    legs[:, LEG_TIMES] *= points[:, 1:2] / legs[:, LEG_TIMES].sum(axis=1, keepdims=True)
    return legs


def to_alphas(points: Floats) -> Floats:
    """Turn rows of leg times into rows of T and alphas, with Σα just under 1."""
    shares, total = points.copy(), points[:, LEG_TIMES].sum(axis=1)
    shares[:, LEG_TIMES] = np.clip(points[:, LEG_TIMES] / total[:, None] * SHARE[1], *SHARE)
    return np.insert(shares, 1, total, axis=1)


def leg_days(start: Planet, end: Planet, *, is_first: bool) -> Range:
    """A leg between planets of unlike periods is near to Hohmann's transfer. Between like ones it
    may take over two of the longer period, to allow for a resonance; but not from a launch to
    another planet, since launching later does as well as waiting in orbit.
    """
    shorter, longer = sorted((start.period, end.period))
    if longer > 4 * shorter:
        hohmann = period_of((start.elements[0] + end.elements[0]) / 2) / 2
        return 0.5 * hohmann, 1.5 * hohmann
    return shorter / 8, longer * (1.1 if is_first and start != end else 2.2)


def parse_missions(params: Mapping[str, object]) -> list[Mission]:
    """Return a mission for each sequence in a person's parameters, or raise `InputError`."""
    given: dict[str, Any] = {}
    for key, value in params.items():
        name = key.replace("-", "_")
        if name not in Mission.__struct_fields__:
            raise unknown_name("mga-1dsm parameter", key, Mission.__struct_fields__)
        if value is not None:
            given[name] = _checked(name, value)
    sequences = given.pop("sequence", [Mission().sequence])
    return [_check_agreement(Mission(sequence=sequence, **given)) for sequence in sequences]


def _check_agreement(mission: Mission) -> Mission:
    if mission.launch[1] + mission.days[1] > LAST_EPOCH:
        latest = date_of(mission.launch[1] + mission.days[1])[:10]
        raise InputError(f"launch and days: an arrival on {latest} would be outside {VALID_YEARS}")
    if mission.leg_days is not None:
        if len(mission.leg_days) != mission.n_legs:
            raise InputError(
                f"leg-days: {mission.sequence} has {mission.n_legs} leg(s), "
                f"but there are {len(mission.leg_days)} range(s)"
            )
        least, most = map(sum, zip(*mission.leg_days, strict=True))
        if least > mission.days[1] or most < mission.days[0]:
            raise InputError(
                f"leg-days: the legs take {least:g} to {most:g} days together, which is outside "
                f"the flight time of {mission.days[0]:g} to {mission.days[1]:g}"
            )
    return mission


def _checked(name: str, value: object) -> object:
    label = name.replace("_", "-")
    match name:
        case "sequence":
            texts = value if isinstance(value, list | tuple) else str(value).split(",")
            whole_number("the number of sequences", len(texts), 1, limits.MAX_SEQUENCES)
            return list(dict.fromkeys(map(parse_sequence, texts)))
        case "launch":
            return _range(label, value, parse_epoch)
        case "days":
            return _range(label, value, _DAYS.check)
        case "launch_speed":
            return _range(f"{label} (km/s)", value, _SPEED.check)
        case "max_arrival_speed":
            return Number(0.01, 100).check(f"{label} (km/s)", value)
        case "revolutions":
            return whole_number(label, value, 0, limits.MAX_REVOLUTIONS) or None
        case "leg_days":
            ranges = value if isinstance(value, list | tuple) else str(value).split(",")
            return [_range(label, each, _DAYS.check) for each in ranges]
    return {"arrival": ARRIVAL, "goal": GOALS, "encoding": ENCODINGS}[name].check(label, value)


def _range(name: str, value: object, check: Any) -> Range:
    """Read a pair, or text such as "1000..3000"."""
    ends = re.split(r"\.\.|,|\sto\s", value) if isinstance(value, str) else value
    if not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
        raise InputError(f"{name}: {shorten(value)} is not a range; write it as LOW..HIGH")
    low, high = (check(name, end) for end in ends)
    if low > high:
        raise InputError(f"{name}: the range {shorten(value)} ends before it begins")
    return low, high
