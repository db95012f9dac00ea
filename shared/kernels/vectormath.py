"""Branch-free logarithm, power and cosine, for use inside kernels.

A call to the C library stops a loop from vectorising, and numba has no vector maths library on
most machines. These polynomials are inlined instead.
"""

import math

import numpy as np

from skerry.shared.kernels.intrinsics import bits_of, from_bits
from skerry.shared.kernels.jit import scalar

_LN2 = math.log(2.0)
_ONE_BITS = 0x3FF0000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA = 0x000FFFFFFFFFFFFF
_TWO_52_BITS = 0x4330000000000000
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest whole number in the lowest bits

# Taylor coefficients, highest power first.
_LOG = tuple(2.0 / _LN2 / k for k in (11, 9, 7, 5, 3, 1))
_EXP = tuple(_LN2**k / math.factorial(k) for k in range(8, -1, -1))
_SIN: tuple[float, ...] = tuple(
    (-1) ** (k // 2) * math.tau**k / math.factorial(k) for k in range(21, 0, -2)
)


@scalar
def log2(x: float) -> float:
    """log₂ x within 1e-10, for x > 0. Zero gives −1023 and infinity 1024."""
    shifted = bits_of(x) + (_ONE_BITS - _SQRT_HALF_BITS)
    exponent = from_bits(((shifted >> 52) & 0x7FF) | _TWO_52_BITS) - (2.0**52 + 1023.0)
    mantissa = from_bits((shifted & _MANTISSA) + _SQRT_HALF_BITS)  # between √½ and √2
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    c = _LOG
    return exponent + s * (((((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]) * z + c[5])


@scalar
def exp2(y: float) -> float:
    """2^y within 3e-10 relative. y is clamped to ±1000."""
    y = y if y > -1000.0 else -1000.0
    y = y if y < 1000.0 else 1000.0
    rounded = y + _ROUNDER
    r = y - (rounded - _ROUNDER)
    c = _EXP
    series = (((c[0] * r + c[1]) * r + c[2]) * r + c[3]) * r + c[4]
    series = (((series * r + c[5]) * r + c[6]) * r + c[7]) * r + c[8]
    return series * from_bits((bits_of(rounded) + 1023) << 52)


@scalar
def whole_power(base: float, exponent: int) -> float:
    """base^exponent for an exponent from 0 to 31, by squaring."""
    second = base * base
    fourth = second * second
    eighth = fourth * fourth
    low = (base if exponent & 1 else 1.0) * (second if exponent & 2 else 1.0)
    high = (fourth if exponent & 4 else 1.0) * (eighth if exponent & 8 else 1.0)
    return low * high * (eighth * eighth if exponent & 16 else 1.0)


@scalar
def cos_turns(turns: float) -> float:
    """cos(2π · turns) within 1e-15."""
    return sin_quarter(0.25 - abs(turns - float(np.rint(turns))))


@scalar
def sin_quarter(turns: float) -> float:
    """sin(2π · turns) within 1e-15 relative, for a quarter of a turn at most."""
    z = turns * turns
    c = _SIN
    series = ((((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]) * z + c[5]
    return turns * (((((series * z + c[6]) * z + c[7]) * z + c[8]) * z + c[9]) * z + c[10])


@scalar
def quartic(c: tuple[float, ...], z: float) -> float:
    """c₀ + c₁z + … + c₄z⁴, in pairs of terms (Estrin), which do not have to wait for each other."""
    return (c[0] + c[1] * z) + ((c[2] + c[3] * z) + c[4] * (z * z)) * (z * z)
