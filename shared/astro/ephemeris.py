"""Where a planet is, from its Keplerian elements."""

import math

from skerry.shared.astro.batch import LANES, Batch, fused_mix, mix, write
from skerry.shared.basics.arrays import Floats
from skerry.shared.kernels.jit import loop, scalar
from skerry.shared.kernels.vectormath import cos_turns

#: The elements' epoch is noon of MJD2000's first day.
J2000 = 0.5
CENTURY = 36_525.0


@loop
def locate_planet(batch: Batch, planet: Floats) -> None:
    """Set `planet_position` and `planet_velocity` for each `epoch`. See `Planet.numbers`."""
    a0, e0, tilt0, mean0, perihelion0, node0 = _six(planet, 0)
    a1, e1, tilt1, mean1, perihelion1, node1 = _six(planet, 6)
    for i in range(LANES):
        age = (batch.epoch[i] - J2000) * (1.0 / CENTURY)
        a, e = a0 + a1 * age, e0 + e1 * age
        perihelion, node = perihelion0 + perihelion1 * age, node0 + node1 * age
        cos_e, sin_e = _eccentric_anomaly(e, mean0 + mean1 * age - perihelion)
        cos_w, sin_w = _cos_sin(perihelion - node)
        cos_n, sin_n = _cos_sin(node)
        cos_i, sin_i = _cos_sin(tilt0 + tilt1 * age)
        to_node, across = (cos_n, sin_n, 0.0), (-sin_n * cos_i, cos_n * cos_i, sin_i)
        major, minor = mix(cos_w, to_node, sin_w, across), mix(-sin_w, to_node, cos_w, across)
        flat, speed = math.sqrt(1.0 - e * e), 1.0 / (math.sqrt(a) * (1.0 - e * cos_e))
        write(batch.planet_position, i, fused_mix(a * flat * sin_e, minor, a * (cos_e - e), major))
        write(batch.planet_velocity, i, mix(-speed * sin_e, major, speed * flat * cos_e, minor))


@scalar
def _six(numbers: Floats, k: int) -> tuple[float, float, float, float, float, float]:
    return (
        numbers[k],
        numbers[k + 1],
        numbers[k + 2],
        numbers[k + 3],
        numbers[k + 4],
        numbers[k + 5],
    )


@scalar
def _cos_sin(degrees: float) -> tuple[float, float]:
    turns = degrees * (1.0 / 360.0)
    return cos_turns(turns), cos_turns(turns - 0.25)


@scalar
def _eccentric_anomaly(e: float, mean_anomaly: float) -> tuple[float, float]:
    """Return cos E and sin E, where E − e sin E = M (given in degrees).

    The unknown is the small angle E − M. Three Newton steps settle it to 1e-12 even for Mercury.
    """
    cos_m, sin_m = _cos_sin(mean_anomaly)
    ahead = e * sin_m / (1.0 - e * cos_m)
    cos_e, sin_e = _turned(cos_m, sin_m, ahead)
    ahead -= (ahead - e * sin_e) / (1.0 - e * cos_e)
    cos_e, sin_e = _turned(cos_m, sin_m, ahead)
    last = (e * sin_e - ahead) / (1.0 - e * cos_e)
    return cos_e - last * (sin_e + 0.5 * last * cos_e), sin_e + last * (cos_e - 0.5 * last * sin_e)


@scalar
def _turned(cos: float, sin: float, angle: float) -> tuple[float, float]:
    """Add a quarter of a radian at most to the angle that has this cosine and sine."""
    z = angle * angle
    c = 1.0 + z * (-1 / 2 + z * (1 / 24 + z * (-1 / 720 + z * (1 / 40320 - z * (1 / 3628800)))))
    s = angle * (1.0 + z * (-1 / 6 + z * (1 / 120 + z * (-1 / 5040 + z * (1 / 362880)))))
    return cos * c - sin * s, sin * c + cos * s
