"""The last step of the grayness kernel: a block's spreads to angles, and to their 7×7 mean.

Angles are summed as integers. A running sum of them is exact, so it does not depend on where a band
or tile began. An unknown angle is a number so large that a sum's top bits count them.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from . import lanes as ln
from .approximations import angle_of
from .block import PITCH, ROWS
from .compiling import keep_apart, stage, step
from .contrast import LARGEST_ANGLE, RUN
from .lanes import LANES, Lanes, load, store
from .log_rows import Row

Sums = NDArray[np.int32]

# A contrast that touches an unknown value counts as the largest angle, but with this weight: the
# rest of the window then decides, unless hardly any of it is left.
UNKNOWN_WEIGHT = f32(0.01)

_DEGREE = f32(2**13)
_UNKNOWN_BIT = 25  # 49 known angles stay below it, and as many unknown ones fit an int32
_UNKNOWN = f32(2**_UNKNOWN_BIT)


@step
def sum_down(spreads: Row, angles: Sums, sums: Sums, width: int) -> None:
    """For each row of a block, sum the angles of the last seven rows.

    For each vector of columns, `angles` holds those of the block before, and then their sum.
    """
    for x in range(0, width + 6, LANES):
        kept = (ROWS + 1) * x
        total = load(angles, kept + ROWS * LANES)
        for row in range(ROWS):
            angle = _angle(load(spreads, ROWS * x + row * LANES))
            total = angle - load(angles, kept + row * LANES) + total
            store(angles, kept + row * LANES, angle)
            store(sums, row * PITCH + x, total)
        store(angles, kept + ROWS * LANES, total)


@stage
def fill_means(sums: Sums, blanks: Row, out: Row, floors: Row, spare: Row) -> None:
    """One row of means, from the `sums` down its columns."""
    keep_apart()
    whole = out.size // LANES * LANES
    for start in range(0, out.size, RUN):
        floor = ln.repeated(np.inf)
        for x in range(start, min(start + RUN, whole), LANES):
            mean = _mean_at(sums, blanks, x)
            floor = ln.smaller(mean, floor)
            store(out, x, mean)
        floors[start // RUN] = ln.lowest(floor)
    if whole < out.size:
        store(spare, 0, _mean_at(sums, blanks, whole))
        for x in range(whole, out.size):
            out[x] = spare[x - whole]
            floors[x // RUN] = out[x] if out[x] < floors[x // RUN] else floors[x // RUN]


@step
def _angle(spread: Lanes) -> Lanes:
    return ln.to_integers(ln.smaller(angle_of(spread, _DEGREE) + 0.5, _UNKNOWN))


@step
def _mean_at(sums: Sums, blanks: Row, x: int) -> Lanes:
    """Where no angle is unknown, both branches give the very same bits."""
    total = load(sums, x)
    for step_right in range(1, 7):
        total = total + load(sums, x + step_right)
    if ln.bits_of(_UNKNOWN <= ln.to_floats(total)):  # noqa: SIM300
        unknown = ln.to_floats(total >> _UNKNOWN_BIT)
        known = ln.to_floats(total & (2**_UNKNOWN_BIT - 1))
        weights = f32(49) * _DEGREE - unknown * ((f32(1) - UNKNOWN_WEIGHT) * _DEGREE)
        mean = (known + unknown * (UNKNOWN_WEIGHT * LARGEST_ANGLE * _DEGREE)) * (f32(1) / weights)
    else:
        mean = ln.to_floats(total) * (f32(1) / (f32(49) * _DEGREE))
    return ln.smaller(mean, LARGEST_ANGLE) + load(blanks, x)
