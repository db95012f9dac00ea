"""Coasting along any conic around the Sun, in universal variables.

The unknown χ solves t = r₀U₁ + σ₀U₂ + U₃, where σ₀ = r·v, α = 1/a, and U_k = χ^k c_k(αχ²) with
Stumpff's functions c_k. One formula serves ellipse, parabola and hyperbola, so no lane branches.
"""

import math

import numpy as np

from skerry.shared.astro.batch import LANES, Batch, dot, mix, norm, read, write
from skerry.shared.kernels.intrinsics import multiply_add
from skerry.shared.kernels.jit import loop, scalar
from skerry.shared.kernels.vectormath import log2, quartic

MOST_ITERATIONS = 30
#: Convergence is cubic, so after a step of this share of χ, the next would be lost in rounding.
LAST_STEP = 1e-5

_LN2 = math.log(2.0)
#: The first five terms of the series of c₂ and of c₃, and the next five.
_C2, _C2_REST, _C3, _C3_REST = (
    tuple((-1) ** n / math.factorial(2 * n + k) for n in range(first, first + 5))
    for k in (2, 3)
    for first in (0, 5)
)


@loop
def coast(batch: Batch) -> None:
    """Move `position` and `velocity` on by `duration`. A lane that does not converge gets NaN."""
    _guess(batch)
    for _ in range(MOST_ITERATIONS):
        if _improve(batch) == 0:
            break
    for i in range(LANES):
        position, velocity = read(batch.position, i), read(batch.velocity, i)
        radius, rate = batch.radius[i], batch.rate[i]
        chi = math.nan if batch.is_open[i] else batch.unknown[i]
        u0, u1, u2, _ = _universal(chi, batch.alpha[i])
        then, now = 1.0 / radius, 1.0 / (radius * u0 + rate * u1 + u2)
        write(batch.position, i, mix(1.0 - u2 * then, position, radius * u1 + rate * u2, velocity))
        write(batch.velocity, i, mix(-u1 * then * now, position, 1.0 - u2 * now, velocity))


@loop
def _guess(batch: Batch) -> None:
    """Start from Kepler's equation without its lesser term; on an ellipse, less whole turns."""
    for i in range(LANES):
        position, velocity = read(batch.position, i), read(batch.velocity, i)
        radius, rate, time = norm(position), dot(position, velocity), batch.duration[i]
        alpha = 2.0 / radius - dot(velocity, velocity)
        root = math.sqrt(abs(alpha))
        motion = abs(alpha) * root
        turns = float(np.rint(time * motion * (1.0 / math.tau))) if alpha > 0.0 else 0.0
        time -= turns * math.tau / motion if turns != 0.0 else 0.0
        e_cosh, e_sinh = 1.0 - radius * alpha, rate * root
        later = e_sinh + time * motion
        later_cosh = math.sqrt(multiply_add(e_cosh, e_cosh, later**2) - e_sinh**2)
        growth = (later + later_cosh) / (e_cosh + e_sinh)
        batch.unknown[i] = _LN2 * log2(growth) / root if alpha < -1e-6 else time * alpha
        batch.radius[i], batch.rate[i], batch.alpha[i] = radius, rate, alpha
        batch.time[i], batch.is_open[i] = time, 1.0


@loop
def _improve(batch: Batch) -> int:
    """Take a Laguerre step (Conway 1986) in each open lane, and return how many stay open."""
    still_open = 0
    for i in range(LANES):
        chi, radius, rate, alpha = batch.unknown[i], batch.radius[i], batch.rate[i], batch.alpha[i]
        u0, u1, u2, u3 = _universal(chi, alpha)
        late = multiply_add(rate, u2, radius * u1) + u3 - batch.time[i]
        slope, bend = radius * u0 + rate * u1 + u2, rate * u0 + (1.0 - alpha * radius) * u1
        step = 5.0 * late / (slope + math.sqrt(abs(16.0 * slope * slope - 20.0 * late * bend)))
        step = step if batch.is_open[i] else 0.0
        is_open = abs(step) > LAST_STEP * abs(chi)  # false for NaN, which stays NaN
        batch.unknown[i], batch.is_open[i] = chi - step, is_open
        still_open += is_open
    return still_open


@scalar
def _universal(chi: float, alpha: float) -> tuple[float, float, float, float]:
    """Return U₀ … U₃: by their series at χ/8, and then the double-angle formulas three times."""
    part = 0.125 * chi
    z = alpha * part**2
    u2 = part**2 * (quartic(_C2, z) + z**5 * quartic(_C2_REST, z))
    u3 = part**3 * (quartic(_C3, z) + z**5 * quartic(_C3_REST, z))
    u1 = part - alpha * u3
    u1, u2, u3 = _doubled(u1, u2, u3, alpha)
    u1, u2, u3 = _doubled(u1, u2, u3, alpha)
    u1, u2, u3 = _doubled(u1, u2, u3, alpha)
    return 1.0 - alpha * u2, u1, u2, u3


@scalar
def _doubled(u1: float, u2: float, u3: float, alpha: float) -> tuple[float, float, float]:
    twice = u1 + u1
    return twice * (1.0 - alpha * u2), twice * u1, u3 + u3 + twice * u2
