"""The last step of the grayness kernel: a row of spreads to angles, and to their 7×7 mean.

Angles are summed as integers. A running sum of them is exact, so it does not depend on where a band
or tile began. An unknown angle is a number so large that a sum's top bits count them.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from .. import lanes as ln
from ..compiled import step
from ..lanes import LANES, Lanes, load, store, where
from .contrast import LARGEST_ANGLE, RUN
from .contrast_rows import SPREAD_MARGIN
from .log_rows import Row

Sums = NDArray[np.int32]

# A contrast that touches an unknown value counts as the largest angle, but with this weight: the
# rest of the window then decides, unless hardly any of it is left.
UNKNOWN_WEIGHT = f32(0.01)

_DEGREE = f32(2**13)
_UNKNOWN_BIT = 25  # 49 known angles stay below it, and 56 unknown ones fit an int32
_UNKNOWN = f32(2**_UNKNOWN_BIT)
# Degrees ÷ √spread, highest power first, since the library's arctan does not vectorise. The angle
# is within 0.0015°, and exact at both ends.
_ANGLE_OVER_ROOT = tuple(np.array([11.90748135, -14.29103366, 81.01119508], f32) * _DEGREE)


@step
def fill_means(
    spreads: Row, oldest: Sums, sums: Sums, usable: NDArray[np.bool_], out: Row, floors: Row
) -> None:
    """Put this row's angles in place of the `oldest` of seven, in the `sums` down each column."""
    spreads = spreads[SPREAD_MARGIN - LANES + 4 :]  # a window is known 4 lanes after its centre
    ones = _sum_down(_angle(load(spreads, 0)), oldest, sums, 0)
    _, partial = _sum_across(ones, (ones, ones, ones))
    angle = _angle(load(spreads, LANES))
    for run in range(floors.size):
        floor = ln.repeated(np.inf)
        for x in range(run * RUN, min((run + 1) * RUN, out.size), LANES):
            total, partial = _sum_across(_sum_down(angle, oldest, sums, x + LANES), partial)
            angle = _angle(load(spreads, x + 2 * LANES))  # a turn early, as its root is slow
            mean = where(load(usable, x), _mean(total), np.nan)
            floor = ln.smaller(mean, floor)
            if x + LANES <= out.size:
                store(out, x, mean)
            else:
                store(spreads, 0, mean)
                for i in range(out.size - x):
                    out[x + i] = spreads[i]
        floors[run] = ln.lowest(floor)


@step
def _angle(spread: Lanes) -> Lanes:
    """Equation 9."""
    c = _ANGLE_OVER_ROOT
    angle = ln.square_root(spread) * ((c[0] * spread + c[1]) * spread + c[2]) + 0.5
    return ln.to_integers(ln.smaller(angle, _UNKNOWN))


@step
def _sum_down(angle: Lanes, oldest: Sums, sums: Sums, x: int) -> Lanes:
    total = load(sums, x) - load(oldest, x) + angle
    store(oldest, x, angle)
    store(sums, x, total)
    return total


@step
def _sum_across(ones: Lanes, before: tuple) -> tuple[Lanes, tuple]:
    """The sum of the seven lanes before each, and what the next vector needs as `before`."""
    twos = ones + ln.behind_1(before[0], ones)
    fours = twos + ln.behind_2(before[1], twos)
    return fours - ones + ln.behind_4(before[2], fours), (ones, twos, fours)


@step
def _mean(total: Lanes) -> Lanes:
    """Where no angle is unknown, both branches give the very same bits."""
    if ln.bits_of(_UNKNOWN <= ln.to_floats(total)):  # noqa: SIM300
        unknown = ln.to_floats(total >> _UNKNOWN_BIT)
        known = ln.to_floats(total & (2**_UNKNOWN_BIT - 1))
        weights = f32(49) * _DEGREE - unknown * ((f32(1) - UNKNOWN_WEIGHT) * _DEGREE)
        mean = (known + unknown * (UNKNOWN_WEIGHT * LARGEST_ANGLE * _DEGREE)) * (f32(1) / weights)
    else:
        mean = ln.to_floats(total) * (f32(1) / (f32(49) * _DEGREE))
    return ln.smaller(mean, LARGEST_ANGLE)
