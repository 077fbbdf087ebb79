"""exp, expm1 and log1p, to a few units in the last place; and the norm of a vector.

A call to the C library keeps a loop from using vector instructions. These are inlined instead.
"""

import cython

from ddhet.kernels.c import INF, SHIFT, Pair, binary_exponent, power_of_two


@cython.ccall
@cython.inline
@cython.exceptval(check=False)
def exp_and_expm1(x: float) -> Pair:
    """exp(x) and exp(x) - 1. The first is zero below -708, and both are infinite above 709."""
    # x = k ln 2 + r, with ln 2 in two parts so that r is exact.
    shifted: float = x * 1.4426950408889634 + SHIFT
    k: float = shifted - SHIFT
    r: float = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10
    r2: float = r * r
    r4: float = r2 * r2
    # Taylor's series, in groups that do not wait for each other.
    low: float = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120))
    middle: float = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880))
    high: float = 1.0 / 3628800 + r * (1.0 / 39916800)
    high += r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0))
    series: float = r + r2 * (low + r4 * (middle + r4 * high))
    scale: float = power_of_two(shifted)
    whole: float = scale * series + scale
    less_one: float = scale * series + (scale - 1.0)
    whole = 0.0 if x < -708.0 else whole
    less_one = -1.0 if x < -708.0 else less_one
    return (INF if x > 709.0 else whole), (INF if x > 709.0 else less_one)


@cython.ccall
@cython.inline
@cython.exceptval(check=False)
def exp(x: float) -> float:
    return exp_and_expm1(x)[0]


@cython.ccall
@cython.inline
@cython.exceptval(check=False)
def expm1(x: float) -> float:
    return exp_and_expm1(x)[1]


@cython.ccall
@cython.inline
@cython.exceptval(check=False)
def log1p(x: float) -> float:
    """ln(1 + x), for -1 < x < 1e307."""
    # 1 + x = 2^k (1 + m), with 1 + m within a factor of √2 of one; then ln(1 + m) = 2 atanh(s).
    k: float = binary_exponent((1.0 + x) * 1.4142135623730951)
    scale: float = power_of_two(SHIFT - k)
    m: float = x * scale + (scale - 1.0)
    s: float = m / (2.0 + m)
    s2: float = s * s
    s4: float = s2 * s2
    low: float = (1.0 / 3 + s2 * (1.0 / 5)) + s4 * (1.0 / 7 + s2 * (1.0 / 9))
    high: float = (1.0 / 11 + s2 * (1.0 / 13)) + s4 * (1.0 / 15 + s2 * (1.0 / 17) + s4 * (1.0 / 19))
    return k * 0.6931471805599453 + 2.0 * (s + s * s2 * (low + s4 * s4 * high))


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def widened(size: float, x: float) -> float:
    """max(size, |x|), which is infinite for a NaN."""
    return max(size, abs(x) if abs(x) < INF else INF)
