"""Lambert's problem by Izzo's method (2015): prograde, and with no whole revolution.

The geometry comes down to λ, from −1 to 1, and the time to T. The unknown x runs from −1 through
the ellipses to the parabola at 1, and on through the hyperbolas.
"""

import math

import numpy as np

from skerry.shared.astro.batch import (
    LANES,
    Batch,
    cross,
    dot,
    fused_mix,
    mix,
    norm,
    read,
    scaled,
    write,
)
from skerry.shared.kernels.jit import loop, scalar
from skerry.shared.kernels.vectormath import exp2, log2, quartic

MOST_ITERATIONS = 30
#: Convergence is quartic, so once T is this near, as a share, one more step is enough.
NEAR_ENOUGH = 1e-4
#: Where |1 − x²| is less, the derivatives' formulas come too close to 0/0.
NEAR_PARABOLA = 1e-4


def _battin_fraction() -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return Battin's function, 4/3 ₂F₁(3, 1; 5/2; s), as a ratio of two quartics (Padé).

    Unlike its series, that holds for the large negative s of a fast hyperbola too.
    """
    series = [4 / 3 * math.prod((3 + k) / (2.5 + k) for k in range(n)) for n in range(9)]
    earlier = [[series[n - k] for k in range(1, 5)] for n in range(5, 9)]
    below = [1.0, *np.linalg.solve(earlier, np.negative(series[5:])).tolist()]
    return tuple(np.convolve(series, below)[:5].tolist()), tuple(below)


_ABOVE, _BELOW = _battin_fraction()


@loop
def aim_at_planet(batch: Batch) -> None:
    """Change `velocity` so as to be at `planet_position` after `duration`.

    This also sets `change` and `arrival_velocity`. A lane gets NaN if it does not converge, or if
    its two positions are in line with the Sun, so that the orbit has no plane.
    """
    _guess(batch)
    for _ in range(MOST_ITERATIONS):
        if _improve(batch) == 0:
            break
    set_velocities(batch)


@loop
def _guess(batch: Batch) -> None:
    for i in range(LANES):
        start, end = read(batch.position, i), read(batch.planet_position, i)
        chord, start_radius, end_radius = norm(mix(1.0, end, -1.0, start)), norm(start), norm(end)
        per_semiperimeter = 2.0 / (start_radius + end_radius + chord)
        # λ is √(r₁r₂) cos(θ/2) / s. Taken from √(1 − c/s), it would lose digits near 180°.
        bisector = norm(mix(end_radius, start, start_radius, end))
        lam = 0.5 * bisector * per_semiperimeter / math.sqrt(start_radius * end_radius)
        batch.lam[i] = lam if cross(start, end)[2] >= 0.0 else -lam
        batch.chord_share[i] = chord * per_semiperimeter  # 1 − λ²
        batch.time[i] = batch.duration[i] * per_semiperimeter * math.sqrt(2.0 * per_semiperimeter)
    for i in range(LANES):
        lam, time, size = batch.lam[i], batch.time[i], abs(batch.lam[i])
        arc = math.sqrt(abs(1.0 - size)) * (1.5708 + size * (0.0487 * size - 0.2053))  # ≈ arccos
        at_0 = (arc if lam >= 0.0 else math.pi - arc) + lam * math.sqrt(batch.chord_share[i])
        at_1 = 2.0 / 3.0 * (1.0 - lam**3)
        slope = 2.0 / 3.0 if time >= at_0 else 1.0 / log2(at_0 / at_1)
        elliptic = exp2(slope * log2(at_0 / time)) - 1.0
        hyperbolic = 1.0 + 2.5 * at_1 * (at_1 - time) / (time * (1.0 - lam**5))
        batch.unknown[i], batch.is_open[i] = hyperbolic if time < at_1 else elliptic, 1.0


@loop
def _improve(batch: Batch) -> int:
    """Take a Householder step in each open lane, and return how many stay open."""
    still_open = 0
    for i in range(LANES):
        x, lam, share = batch.unknown[i], batch.lam[i], batch.chord_share[i]
        y = math.sqrt(share + (lam * x) ** 2)
        time = flight_time(x, y, lam, share)
        first, second, third = derivatives(x, y, lam, share, time)
        late = time - batch.time[i]
        step = late * (first * first - 0.5 * late * second)
        step /= first * (first * first - late * second) + third * late * late * (1.0 / 6.0)
        step = step if step * first * late > 0.0 else late / first  # never the wrong way
        step = 0.5 * (x + 1.0) if step >= x + 1.0 else step  # nor past −1
        is_open = (batch.is_open[i] != 0.0) & (abs(late) > NEAR_ENOUGH * batch.time[i])
        batch.unknown[i], batch.is_open[i] = x - step if batch.is_open[i] else x, is_open
        still_open += is_open
    return still_open


@scalar
def flight_time(x: float, y: float, lam: float, share: float) -> float:
    """T = η³ (ψ − sin ψ) / sin³ψ + (1 + λ)(y − x) / (1 − x²), with η = y − λx, cos ψ = λ + xη.

    Halving ψ three times brings it within reach of Battin's function. That needs no arc cosine or
    logarithm, and holds on both sides of the parabola and on it.
    """
    # Both η and cos(ψ/2) have a second form, for where the first would cancel to nothing.
    eta = share / (y + lam * x) if lam * x > 0.0 else y - lam * x
    cos = lam + x * eta
    half = math.sqrt(0.5 * (1.0 + cos if cos > 0.0 else eta * eta * (1.0 - x * x) / (1.0 - cos)))
    quarter = math.sqrt(0.5 + 0.5 * half)
    eighth = math.sqrt(0.5 + 0.5 * quarter)
    above, below = quartic(_ABOVE, 0.5 - 0.5 * eighth), quartic(_BELOW, 0.5 - 0.5 * eighth)
    terms = (16.0 * quarter * eighth**3 + 4.0 * eighth) * below + above
    rest = (share if x > 0.0 else y - x) / (x + y if x > 0.0 else 1.0 - x * x)
    return terms * eta**3 / (128.0 * below * (half * quarter * eighth) ** 3) + (1.0 + lam) * rest


@scalar
def derivatives(
    x: float, y: float, lam: float, share: float, time: float
) -> tuple[float, float, float]:
    """The first three derivatives of T(x): Izzo's equation 22, or its limit at the parabola."""
    per_gap, ratio = 1.0 / (1.0 - x * x), lam / y
    first = per_gap * (3.0 * time * x - 2.0 + 2.0 * lam * lam * ratio * x)
    second = per_gap * (3.0 * time + 5.0 * x * first + 2.0 * share * ratio**3)
    third = per_gap * (7.0 * x * second + 8.0 * first - 6.0 * share * ratio**5 * x)
    first_at_1 = 0.4 * (lam**5 - 1.0)
    second_at_1 = (6.0 * share * lam**5 - 8.0 * first_at_1) * (1.0 / 7.0)
    is_near = abs(1.0 - x * x) < NEAR_PARABOLA
    return (
        first_at_1 + second_at_1 * (x - 1.0) if is_near else first,
        second_at_1 if is_near else second,
        0.0 if is_near else third,
    )


@loop
def set_velocities(batch: Batch) -> None:
    """Put each lane on the arc of its `unknown`."""
    for i in range(LANES):
        start, end = read(batch.position, i), read(batch.planet_position, i)
        x, lam = math.nan if batch.is_open[i] else batch.unknown[i], batch.lam[i]
        y = math.sqrt(batch.chord_share[i] + (lam * x) ** 2)
        line, start_radius, end_radius = mix(1.0, end, -1.0, start), norm(start), norm(end)
        chord, normal = norm(line), cross(start, line)
        gamma = math.sqrt(0.25 * (start_radius + end_radius + chord))
        rho = -dot(line, mix(1.0, start, 1.0, end)) / ((start_radius + end_radius) * chord)
        start, end = scaled(1.0 / start_radius, start), scaled(1.0 / end_radius, end)
        sigma = math.sqrt(start_radius * end_radius) * norm(mix(1.0, end, -1.0, start)) / chord
        normal = scaled(math.copysign(1.0, lam) / norm(normal), normal)
        less, more, along = lam * y - x, rho * (lam * y + x), sigma * (y + lam * x)
        leaving = fused_mix(less - more, start, along, cross(normal, start))
        arriving = fused_mix(-less - more, end, along, cross(normal, end))
        leaving = scaled(gamma / start_radius, leaving)
        arriving = scaled(gamma / end_radius, arriving)
        write(batch.change, i, mix(1.0, leaving, -1.0, read(batch.velocity, i)))
        write(batch.velocity, i, leaving)
        write(batch.arrival_velocity, i, arriving)
