"""The log, the exponential and the angle to gray on `Lanes`, since the library's take one number.

Polynomials begin with their highest power.
"""

import math

import numpy as np
from numpy import float32 as f32

from . import lanes as ln
from .compiling import step
from .lanes import Lanes
from .pixels import LOG_UNIT

# log(x) - (x - 1) log(2) on 1 .. 2, within 3e-6.
_FIT = -0.0174157205, 0.187243211, -0.865479497, 2.25369722, -3.67686061, 3.52954463, -1.41072922
_ABOVE_CHORD = tuple(f32(term * LOG_UNIT) for term in _FIT)
LOG_OFFSET = -_ABOVE_CHORD[-1]

# The series of 2 ** x, within 4e-6 of it on -0.5 .. 0.5.
_POWER_OF_TWO = tuple(f32(math.log(2) ** n / math.factorial(n)) for n in range(5, -1, -1))

_BEND = f32(0.97)
LARGEST_SPREAD = f32(1 / (1 + _BEND))
# Degrees ÷ √spread. The angle is within 0.0015°, and exact at both ends.
_DEGREES_OVER_ROOT = tuple(np.array([11.90748135, -14.29103366, 81.01119508], f32))


@step
def offset_log(value: Lanes) -> Lanes:
    """The log of a value below 2, in `LOG_UNIT`s, plus `LOG_OFFSET`.

    A float's bits are nearly its log; the fit adds the rest.
    """
    c, x = _ABOVE_CHORD, ln.mantissa(value)
    rest = ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]
    return rest * x + ln.floats_from_one(value)


@step
def log(value: Lanes) -> Lanes:
    """The natural log of a positive value below 2. NaN stays NaN."""
    return (offset_log(value) - LOG_OFFSET) * f32(1 / LOG_UNIT)


@step
def exp(value: Lanes) -> Lanes:
    """For values below 80. Below -80 the result falls no further, and NaN stays NaN."""
    power = ln.larger(value, -80) * f32(1 / math.log(2))
    whole = ln.to_integers(ln.larger(-126, power) + 126.5) - 126
    c, x = _POWER_OF_TWO, power - ln.to_floats(whole)
    fraction = ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]
    return fraction * ln.two_to_the(whole)


@step
def spread_of(r: Lanes, g: Lanes, b: Lanes, flat: f32) -> Lanes:
    """Equation 8, as h / (1 + 0.97 h), where h is half the squared tangent of the angle to gray.

    Unlike a cosine it stays exact near 0, and its root is almost the angle itself.
    """
    total, apart = r + g + b, (r - g) * (r - g) + (r - b) * (g - b)
    return ln.where(total <= flat, LARGEST_SPREAD, apart / (total * total + _BEND * apart))


@step
def angle_of(spread: Lanes, degree: f32) -> Lanes:
    """Equation 9, in the unit in which 1° is `degree`."""
    a, b, c = _DEGREES_OVER_ROOT
    return ln.square_root(spread) * ((a * degree * spread + b * degree) * spread + c * degree)
