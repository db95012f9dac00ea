"""Which sequences of fly-bys are worth a search.

With circular orbits in one plane, and each planet just where it is wanted, a sequence comes down to
speeds and turning angles, as on a Tisserand graph. Its *shortfall* is the Δv that it still needs.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from skerry.shared.astro.mission import Mission, leg_days
from skerry.shared.astro.planets import PLANETS, UNIT_SPEED, Planet
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats

KM_S = 1000 / UNIT_SPEED
#: A sequence is hopeless if its shortfall is so much above that of one with no more fly-bys.
HOPELESS = 1.0 * KM_S
#: Between two meetings with one planet, a manoeuvre can raise v∞ by these, at a share of the cost.
LEVERED, LEVERAGE = np.array([0.0, 1.0, 2.0, 4.0]) * KM_S, 4.0
TURNS = np.linspace(-1, 1, 5)  # as shares of the most that a fly-by can turn
#: Of encounters as close as this in v∞ and in angle, only the cheapest is followed.
SPEED_CELL, ANGLE_CELL = 0.75 * KM_S, math.radians(10)


class _Encounters(NamedTuple):
    speed: Floats  # v∞
    angle: Floats  # from the planet's own velocity
    cost: Floats  # so far


def promising_sequences(mission: Mission, most_flybys: int) -> tuple[list[str], int]:
    """Return those between the ends of a mission, and how many were considered.

    Of too many, each number of fly-bys keeps as many of its best.
    """
    start, target = mission.sequence[0], mission.sequence[-1]
    farthest = max(_radius(PLANETS[each]) for each in (start, target, "M"))
    on_the_way = [letter for letter, planet in PLANETS.items() if _radius(planet) <= farthest]
    if _radius(PLANETS[target]) > _radius(PLANETS["M"]):  # there, a second meeting takes decades
        on_the_way.remove(target)
    speeds, angles = np.meshgrid(np.linspace(*mission.launch_speed, 5), np.linspace(0, math.pi, 19))
    beginnings = {start: _Encounters(speeds.ravel() * KM_S, angles.ravel(), np.zeros(speeds.size))}
    kept, least = list[list[str]](), math.inf
    for n_flybys in range(most_flybys + 1):
        if n_flybys:
            beginnings = dict(_longer(beginnings, on_the_way, target, mission.days[1], least))
        found = {
            name + target: float(_leg(each, name[-1], target).cost.min(initial=math.inf))
            for name, each in beginnings.items()
        }
        least = min([least, *found.values()])
        kept.append(
            [
                name
                for name in sorted(found, key=found.__getitem__)
                if found[name] <= least + HOPELESS
            ]
        )
    in_turn = [name for names in zip_longest(*kept) for name in names if name]
    considered = sum(len(on_the_way) ** count for count in range(most_flybys + 1))
    return sorted(in_turn[: limits.MAX_SEQUENCES], key=len), considered


def _longer(
    beginnings: dict[str, _Encounters], letters: list[str], target: str, days: float, least: float
) -> Iterator[tuple[str, _Encounters]]:
    """Add a fly-by to each, where there is time for it and it is not hopeless already."""
    for name, leaving in beginnings.items():
        for letter in letters:
            if _least_days(name + letter + target) <= days:
                arriving = _leg(leaving, name[-1], letter)
                if (is_hopeful := arriving.cost <= least + HOPELESS).any():
                    hopeful = _Encounters(*(each[is_hopeful] for each in arriving))
                    yield name + letter, _fly_by(hopeful, PLANETS[letter])


def _least_days(sequence: str) -> float:
    planets = [PLANETS[letter] for letter in sequence]
    return sum(leg_days(*pair, is_first=False)[0] for pair in pairwise(planets))


def _leg(leaving: _Encounters, start: str, end: str) -> _Encounters:
    """An orbit that does not reach the next planet pays for the speed with which it just would."""
    if start == end:
        speed, angle, cost = (np.tile(each, len(LEVERED)) for each in leaving)
        gain = LEVERED.repeat(len(leaving.cost))
        return _Encounters(speed + gain, angle, cost + gain / LEVERAGE)
    here, there = _radius(PLANETS[start]), _radius(PLANETS[end])
    along = here**-0.5 + leaving.speed * np.cos(leaving.angle)
    squared = along**2 + (leaving.speed * np.sin(leaving.angle)) ** 2
    along_there, climb = along * here / there, 2 / here - 2 / there
    falls_short = squared - climb < along_there**2
    with np.errstate(all="ignore"):
        factor = np.sqrt(np.where(falls_short, climb / (squared - along_there**2), 1.0))
    outward = np.sqrt(np.maximum(factor**2 * (squared - along_there**2) - climb, 0.0))
    ahead = factor * along_there - there**-0.5
    cost = leaving.cost + np.abs(factor - 1) * np.sqrt(squared)
    return _Encounters(
        np.hypot(ahead, outward), np.arctan2(outward, ahead), np.nan_to_num(cost, nan=math.inf)
    )


def _fly_by(arriving: _Encounters, planet: Planet) -> _Encounters:
    nearest = planet.safe_radii * planet.numbers[-1]
    most = 2 * np.arcsin(1 / (1 + nearest * arriving.speed**2))
    angle = np.clip(arriving.angle + TURNS[:, None] * most, 0, math.pi).ravel()
    speed, cost = np.tile(arriving.speed, len(TURNS)), np.tile(arriving.cost, len(TURNS))
    order = np.lexsort((-speed, cost))
    cells = speed // SPEED_CELL * 1000 + angle // ANGLE_CELL
    kept = order[np.unique(cells[order], return_index=True)[1]]
    return _Encounters(speed[kept], angle[kept], cost[kept])


def _radius(planet: Planet) -> float:
    return planet.elements[0]
