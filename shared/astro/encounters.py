"""Leaving a planet: at launch, and after an unpowered fly-by."""

import math

from skerry.shared.astro.batch import LANES, Batch, cross, mix, norm, read, scaled, write
from skerry.shared.kernels.jit import loop
from skerry.shared.kernels.vectormath import cos_turns


@loop
def launch(batch: Batch) -> None:
    """Leave the planet at `speed`, in the direction that `u` and `v` pick evenly from a sphere."""
    for i in range(LANES):
        u, v = batch.u[i], batch.v[i]
        level = 2.0 * math.sqrt(v * (1.0 - v))
        direction = level * cos_turns(u), level * cos_turns(u - 0.25), 1.0 - 2.0 * v
        write(batch.position, i, read(batch.planet_position, i))
        write(
            batch.velocity, i, mix(1.0, read(batch.planet_velocity, i), batch.speed[i], direction)
        )


@loop
def fly_by(batch: Batch, radius_per_mu: float) -> None:
    """Turn `arrival_velocity` on a hyperbola that passes `rp` radii from the planet's centre.

    `beta` is the angle of its plane about the incoming asymptote. At 0 the turn is towards the
    cross product of that asymptote and the planet's velocity.
    """
    for i in range(LANES):
        planet = read(batch.planet_velocity, i)
        incoming = mix(1.0, read(batch.arrival_velocity, i), -1.0, planet)
        speed, side = norm(incoming), cross(incoming, planet)
        side = scaled(1.0 / norm(side), side)
        sine = 1.0 / (1.0 + batch.rp[i] * radius_per_mu * speed * speed)  # of half the turn
        turns = batch.beta[i] * (1.0 / math.tau)
        aside = mix(speed * cos_turns(turns), side, cos_turns(turns - 0.25), cross(incoming, side))
        cos_turn, sin_turn = 1.0 - 2.0 * sine * sine, 2.0 * sine * math.sqrt(1.0 - sine * sine)
        write(batch.position, i, read(batch.planet_position, i))
        write(batch.velocity, i, mix(1.0, planet, 1.0, mix(cos_turn, incoming, sin_turn, aside)))
