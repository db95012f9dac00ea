"""Branch-free logarithm, power and cosine, for use inside kernels.

A call to the C library stops a loop from vectorising, and numba has no vector maths library on
most machines. These polynomials are inlined instead. `log2` and `exp2` take a number or lanes.
"""

import math

import numpy as np

from skerry.shared.kernels.jit import scalar
from skerry.shared.kernels.lanes import Lanes, as_type, bits_of, from_bits, larger, smaller, where

_LN2 = math.log(2.0)
_ONE_BITS = 0x3FF0000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SINGLE_SQRT_HALF_BITS = 0x3F3504F3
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
def log2(x: Lanes) -> Lanes:
    """log₂ x within 1e-10, for x > 0. Zero gives −1023 and infinity 1024."""
    shifted = bits_of(x) + (_ONE_BITS - _SQRT_HALF_BITS)
    exponent = from_bits(((shifted >> 52) & 0x7FF) | _TWO_52_BITS) - (2.0**52 + 1023.0)
    mantissa = from_bits((shifted & _MANTISSA) + _SQRT_HALF_BITS)  # between √½ and √2
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    c = _LOG
    return exponent + s * (((((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]) * z + c[5])


@scalar
def exp2(y: Lanes) -> Lanes:
    """2^y within 3e-10 relative. y is clamped to ±1000."""
    y = smaller(larger(y, -1000.0), 1000.0)
    rounded = y + _ROUNDER
    r = y - (rounded - _ROUNDER)
    c = _EXP
    series = (((c[0] * r + c[1]) * r + c[2]) * r + c[3]) * r + c[4]
    series = (((series * r + c[5]) * r + c[6]) * r + c[7]) * r + c[8]
    return series * from_bits((bits_of(rounded) + 1023) << 52)


@scalar
def whole_power(base: Lanes, exponent: int) -> Lanes:
    """base^exponent for an exponent from 0 to 31, by squaring."""
    second = base * base
    fourth = second * second
    eighth = fourth * fourth
    low = where(exponent & 1 > 0, base, 1.0) * where(exponent & 2 > 0, second, 1.0)
    high = where(exponent & 4 > 0, fourth, 1.0) * where(exponent & 8 > 0, eighth, 1.0)
    return low * high * where(exponent & 16 > 0, eighth * eighth, 1.0)


@scalar
def single_log2(x: Lanes) -> Lanes:
    """`log2` for lanes of single precision, to their last digit or two. Zero gives −127."""
    shifted = bits_of(x) + (0x3F800000 - _SINGLE_SQRT_HALF_BITS)
    mantissa = from_bits((shifted & 0x7FFFFF) + _SINGLE_SQRT_HALF_BITS)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z, c = s * s, _LOG
    return as_type((shifted >> 23) - 127, np.float32) + s * (
        ((c[2] * z + c[3]) * z + c[4]) * z + c[5]
    )


@scalar
def single_exp2(y: Lanes) -> Lanes:
    """`exp2` for lanes of single precision. y is clamped to ±100."""
    y = smaller(larger(y, -100.0), 100.0)
    rounded = y + 1.5 * 2.0**23
    r, c = y - (rounded - 1.5 * 2.0**23), _EXP
    series = (((((c[2] * r + c[3]) * r + c[4]) * r + c[5]) * r + c[6]) * r + c[7]) * r + c[8]
    return series * from_bits((bits_of(rounded) + 127) << 23)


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
