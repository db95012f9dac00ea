"""The Sun and the planets.

The orbits are JPL's Keplerian elements for approximate positions of the major planets (Standish,
table 1), for the ecliptic and equinox of J2000. "Earth" is the Earth–Moon barycentre.
"""

import math
import re
from typing import NamedTuple

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten, unknown_name

MU_SUN = 1.3271244004127942e20  # m³/s²
AU = 149_597_870_700.0  # m
DAY = 86_400.0  # s

#: The kernels' units of speed and of time, in m/s and in days.
UNIT_SPEED = math.sqrt(MU_SUN / AU)
UNIT_DAYS = AU / UNIT_SPEED / DAY

Elements = tuple[float, float, float, float, float, float]


class Planet(NamedTuple):
    name: str
    mu: float  # m³/s²
    radius: float  # m
    #: a (au), e, and in degrees the inclination, mean longitude, longitude of perihelion and
    #: longitude of the ascending node, at J2000; then the change of each in a Julian century.
    elements: Elements
    rates: Elements
    safe_radii: float = 1.1  # the closest that a fly-by may come to the centre

    @property
    def period(self) -> float:
        """Days."""
        return period_of(self.elements[0])

    @property
    def numbers(self) -> list[float]:
        """What kernels know of a planet: elements, rates, and its radius over its μ."""
        return [*self.elements, *self.rates, self.radius * UNIT_SPEED**2 / self.mu]


#: The length of `Planet.numbers`.
PLANET_NUMBERS = 13

#: By the letter that stands for each in a sequence.
PLANETS = {
    "Y": Planet(
        "Mercury",
        2.2032e13,
        2_440_000.0,
        (0.38709927, 0.20563593, 7.00497902, 252.25032350, 77.45779628, 48.33076593),
        (0.00000037, 0.00001906, -0.00594749, 149472.67411175, 0.16047689, -0.12534081),
    ),
    "V": Planet(
        "Venus",
        3.24859e14,
        6_052_000.0,
        (0.72333566, 0.00677672, 3.39467605, 181.97909950, 131.60246718, 76.67984255),
        (0.00000390, -0.00004107, -0.00078890, 58517.81538729, 0.00268329, -0.27769418),
    ),
    "E": Planet(
        "Earth",
        3.986004418e14,
        6_378_000.0,
        (1.00000261, 0.01671123, -0.00001531, 100.46457166, 102.93768193, 0.0),
        (0.00000562, -0.00004392, -0.01294668, 35999.37244981, 0.32327364, 0.0),
    ),
    "M": Planet(
        "Mars",
        4.2828e13,
        3_397_000.0,
        (1.52371034, 0.09339410, 1.84969142, -4.55343205, -23.94362959, 49.55953891),
        (0.00001847, 0.00007882, -0.00813131, 19140.30268499, 0.44441088, -0.29257343),
    ),
    "J": Planet(
        "Jupiter",
        1.26686534e17,
        71_492_000.0,
        (5.20288700, 0.04838624, 1.30439695, 34.39644051, 14.72847983, 100.47390909),
        (-0.00011607, -0.00013253, -0.00183714, 3034.74612775, 0.21252668, 0.20469106),
        safe_radii=9.0,  # outside its radiation belts
    ),
    "S": Planet(
        "Saturn",
        3.7931187e16,
        60_330_000.0,
        (9.53667594, 0.05386179, 2.48599187, 49.95424423, 92.59887831, 113.66242448),
        (-0.00125060, -0.00050991, 0.00193609, 1222.49362201, -0.41897216, -0.28867794),
    ),
    "U": Planet(
        "Uranus",
        5.793939e15,
        25_362_000.0,
        (19.18916464, 0.04725744, 0.77263783, 313.23810451, 170.95427630, 74.01692503),
        (-0.00196176, -0.00004397, -0.00242939, 428.48202785, 0.40805281, 0.04240589),
    ),
    "N": Planet(
        "Neptune",
        6.836529e15,
        24_622_000.0,
        (30.06992276, 0.00859048, 1.77004347, -55.12002969, 44.96476227, 131.78422574),
        (0.00026291, 0.00005105, 0.00035372, 218.45945325, -0.32241464, -0.00508664),
    ),
}


def period_of(semi_major_axis: float) -> float:
    """Return the days that an orbit of so many astronomical units takes."""
    return math.tau * math.sqrt(semi_major_axis**3) * UNIT_DAYS


def parse_planet(text: str) -> str:
    """Return the letter of "J" or "Jupiter"."""
    for letter, planet in PLANETS.items():
        if text.strip().upper() in (letter, planet.name.upper()):
            return letter
    raise unknown_name("planet", text, [planet.name for planet in PLANETS.values()])


def parse_sequence(text: object) -> str:
    """Return the letters of "EVEEJ", "e-v-e-e-j" or "Earth-Venus-Jupiter"."""
    names = {planet.name.upper(): letter for letter, planet in PLANETS.items()}
    words = re.split(r"[\s>-]+", str(text).strip().upper())
    letters = "".join(names.get(word, word) for word in words)
    if not isinstance(text, str) or set(letters) - set(PLANETS):
        known = ", ".join(f"{letter} {planet.name}" for letter, planet in PLANETS.items())
        raise InputError(f"sequence: {shorten(text)} is not made of planets' letters: {known}")
    if not 2 <= len(letters) <= limits.MAX_SEQUENCE:
        raise InputError(
            f"sequence: {shorten(text)} is outside the allowed range of 2 to "
            f"{limits.MAX_SEQUENCE} planets"
        )
    return letters
