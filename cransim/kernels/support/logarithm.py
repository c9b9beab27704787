"""Logarithms in plain arithmetic: inlined, vectorizable, and the same with every C library."""

import math

from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.simd import Lanes, exponent, from_bits, mantissa, to_bits

_LN2 = math.log(2.0)
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_MANTISSA = 2**52 - 1


@inlined
def log(x: float) -> float:
    """ln(x) for a positive, finite, normal x, to about 1e-15 relative."""
    shifted = to_bits(x) - _ROOT_HALF
    near_one = from_bits((shifted & _MANTISSA) + _ROOT_HALF)
    return (shifted >> 52) * _LN2 + _log_near_one(near_one - 1.0)


@inlined
def log1p(x: float) -> float:
    """ln(1 + x) for x ≥ 0."""
    return log(1.0 + x) if x > 0.4 else _log_near_one(x)


@inlined
def _log_near_one(x: float) -> float:
    """ln(1 + x) for √½ ≤ 1 + x ≤ √2, as the series of 2·atanh(x / (2 + x))."""
    s = x / (2.0 + x)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2.0 + z * (2 / 3)) + z2 * (2 / 5 + z * (2 / 7))
    high = (2 / 9 + z * (2 / 11)) + z2 * (2 / 13 + z * (2 / 15))
    return s * (low + z4 * (high + z4 * (2 / 17)))


@inlined
def log_above(x: Lanes) -> Lanes:
    """At least ln(x) and under 0.007 more, for a positive, normal float or for lanes of them."""
    m = mantissa(x)
    return exponent(x) * _LN2 + (m - 1.0) * (m + 5.0) / (4.0 * m + 2.0)
