"""Floating-point numbers with an unbounded exponent, for kernels.

A logarithm near 1e6 keeps only ten digits of its number; these keep sixteen at any size. A wide number is
stored as ``complex(m, e)``, which NumPy arrays can hold, and stands for ``m * 2**(300 e)``.
"""

import math

from adhesion.numerics.compiled import helper, inlined, smaller

Wide = complex

_STEP = 2.0**300
_LOG_STEP = 300 * math.log(2)
_LARGE = 2.0**150
ZERO = complex(0, -1e18)
ONE = complex(1, 0)


@helper
def _rescaled(mantissa: float, exponent: float) -> Wide:
    if mantissa == 0:
        return ZERO
    while _LARGE < abs(mantissa) < math.inf:
        mantissa /= _STEP
        exponent += 1
    while abs(mantissa) < 1 / _LARGE:
        mantissa *= _STEP
        exponent -= 1
    return complex(mantissa, exponent)


@inlined
def _normal(mantissa: float, exponent: float) -> Wide:
    return complex(mantissa, exponent) if 1 / _LARGE <= abs(mantissa) <= _LARGE else _rescaled(mantissa, exponent)


@inlined
def wide(x: float) -> Wide:
    return _normal(x, 0.0)


@inlined
def add(x: Wide, y: Wide) -> Wide:
    if x.imag == y.imag:
        return _normal(x.real + y.real, x.imag)
    if x.imag < y.imag:
        x, y = y, x
    return _normal(x.real + y.real / _STEP, x.imag) if x.imag - y.imag == 1 else x


@inlined
def mul(x: Wide, y: Wide) -> Wide:
    return _normal(x.real * y.real, x.imag + y.imag)


@inlined
def div(x: Wide, y: Wide) -> Wide:
    return _normal(x.real / y.real, x.imag - y.imag)


@inlined
def scale(x: Wide, factor: float) -> Wide:
    return mul(x, wide(factor))


@helper
def exp(x: float) -> Wide:
    if x == -math.inf:
        return ZERO
    exponent = (x / _LOG_STEP + 0.5) // 1
    return _normal(math.exp(x - exponent * _LOG_STEP), exponent)


@helper
def log_abs(x: Wide) -> float:
    return math.log(abs(x.real)) + x.imag * _LOG_STEP if x.real != 0 else -math.inf


@inlined
def narrow(x: Wide) -> float:
    """The nearest double, which may be 0 or infinite."""
    value = x.real
    for _ in range(int(smaller(abs(x.imag), 5.0))):
        value = value * _STEP if x.imag > 0 else value / _STEP
    return value
