"""Several spacecraft side by side, so that each step of a trajectory is one vectorised loop.

A batch is one numpy record. Its fields lie at fixed distances from each other, so the compiler
can see that they do not overlap; with separate arrays it would give up on vectorising.
"""

import math
from typing import Annotated, Any

import numpy as np

from skerry.shared.kernels.intrinsics import multiply_add
from skerry.shared.kernels.jit import scalar

#: An iteration goes on until the slowest lane is done, which speaks for few lanes.
LANES = 8

_VECTORS = (
    "position",  # of the spacecraft
    "velocity",
    "planet_position",  # of the planet that it is at, or is going to
    "planet_velocity",
    "arrival_velocity",  # of the spacecraft, when it gets there
    "change",  # of velocity, in the last manoeuvre
)
_INPUTS = ("epoch", "duration", "u", "v", "speed", "beta", "rp")
_SCRATCH = ("unknown", "is_open", "radius", "rate", "alpha", "time", "lam", "chord_share")

BATCH = np.dtype(
    [(name, np.float64, (3, LANES)) for name in _VECTORS]
    + [(name, np.float64, (LANES,)) for name in _INPUTS + _SCRATCH],
    align=True,
)

Batch = Any
Batches = Annotated[Any, 1, BATCH]
Vector = tuple[float, float, float]


@scalar
def read(field: Any, lane: int) -> Vector:
    return field[0, lane], field[1, lane], field[2, lane]


@scalar
def write(field: Any, lane: int, a: Vector) -> None:
    field[0, lane], field[1, lane], field[2, lane] = a


@scalar
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@scalar
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@scalar
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@scalar
def scaled(s: float, a: Vector) -> Vector:
    return s * a[0], s * a[1], s * a[2]


@scalar
def mix(s: float, a: Vector, t: float, b: Vector) -> Vector:
    """s·a + t·b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@scalar
def fused_mix(s: float, a: Vector, t: float, b: Vector) -> Vector:
    """The same, with s·a not rounded. The paper's digits depend on which product is."""
    rest = scaled(t, b)
    return (
        multiply_add(s, a[0], rest[0]),
        multiply_add(s, a[1], rest[1]),
        multiply_add(s, a[2], rest[2]),
    )
