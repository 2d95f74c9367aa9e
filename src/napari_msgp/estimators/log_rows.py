"""The first step of the grayness kernel: a row of stored values to a `line` of R, G and B logs.

Where a pixel's value is unknown, at least one of its logs is NaN.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from .. import lanes as ln
from ..color.byte_table import BLOCK, has_byte_look_up, look_up_floats
from ..compiled import step
from ..lanes import LANES, Lanes, store, where

Row = NDArray[np.float32]
Rows = tuple[Row, ...]
Flags = NDArray[np.bool_]

MARGIN = LANES
"""Where the first pixel is in a row of logs."""

_NAN, _TINIEST = f32(np.nan), np.finfo(np.float32).tiny

# A polynomial fit, highest power first, because the library's log does not vectorise.
_LOG_ABOVE_CHORD = tuple(  # log(x) - (x - 1) log(2) on 1 .. 2, within 3e-6
    np.array(
        [
            -0.0174157205,
            0.187243211,
            -0.865479497,
            2.25369722,
            -3.67686061,
            3.52954463,
            -1.41072922,
        ],
        f32,
    )
)


@step
def fill_logs(
    values: NDArray, curve: Row, tables: tuple, line: Rows, usable: Flags, width: int
) -> None:
    """Equation 4: in logs, the light is a constant added to each channel.

    A table is slower than the formula, unless the CPU has an instruction for it.
    """
    if has_byte_look_up(values) or curve[5] == 0:
        _look_up_logs(values, curve, tables, line, usable, width)
    else:
        _compute_logs(values, curve, line, usable, width)


@step
def _compute_logs(values: NDArray, curve: Row, line: Rows, usable: Flags, width: int) -> None:
    """One loop for each kind of curve: a branch inside would push the vectors out of registers."""
    levels, limit = (curve[0], curve[1], curve[2]), curve[1]
    toe, power = (curve[3], curve[4]), (curve[5], curve[6], limit + curve[6])
    if power[0] == 1:
        for next_x in range(0, width, LANES):
            x = min(next_x, width - LANES)
            red, green, blue, known = _read(values, x, levels, usable)
            store(line[0], x, where(known, _log(red, limit), _NAN))
            store(line[1], x, _log(green, limit))
            store(line[2], x, _log(blue, limit))
        return
    for next_x in range(0, width, LANES):
        x = min(next_x, width - LANES)
        red, green, blue, known = _read(values, x, levels, usable)
        store(line[0], x, where(known, _log_decoded(red, toe, power), _NAN))
        store(line[1], x, _log_decoded(green, toe, power))
        store(line[2], x, _log_decoded(blue, toe, power))


@step
def _read(values: NDArray, x: int, levels: tuple[f32, f32, f32], usable: Flags) -> tuple:
    """R, G and B above black, and which pixels are known. It notes which are `usable`."""
    black, limit, ceiling = levels
    red, green, blue = ln.load_rgb(values, 3 * x)
    red, green, blue = red - black, green - black, blue - black
    smallest = ln.smaller(ln.smaller(red, green), blue)
    largest = ln.larger(ln.larger(red, green), blue)
    if values.itemsize == 4:  # these two pass on a NaN in blue and in red, but not in green
        smallest = smallest + f32(0) * green
    largest = where(_TINIEST <= smallest, largest, _NAN)  # noqa: SIM300
    store(usable, x, largest < limit)
    return red, green, blue, largest < ceiling


@step
def _log(value: Lanes, origin: Lanes) -> Lanes:
    """log(value) plus a constant that keeps it near 0 at `origin`, where floats are densest.

    A float's bits are nearly its log; a polynomial adds the rest.
    """
    c, x = _LOG_ABOVE_CHORD, ln.mantissa(value)
    rest = (((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]
    return ln.floats_between(origin, value) * f32(np.log(2.0) / 2**23) + rest


@step
def _log_decoded(value: Lanes, toe: tuple[f32, f32], power: tuple[f32, f32, f32]) -> Lanes:
    """The log of a curve like sRGB's needs no power: it is a multiple of the stored value's."""
    (knee, toe_shift), (gamma, offset, origin) = toe, power
    in_toe = value <= knee
    log = _log(where(in_toe, value, value + offset), origin)
    return where(in_toe, log + toe_shift, log * gamma)


@step
def _look_up_logs(
    values: NDArray, curve: Row, tables: tuple, line: Rows, usable: Flags, width: int
) -> None:
    (table, planes), top = tables, np.int64(np.ceil(curve[0] + curve[1])) - 1
    if has_byte_look_up(values) and width >= BLOCK:
        for next_x in range(0, width, BLOCK):
            x = min(next_x, width - BLOCK)
            reds, greens, blues = line[0][x:], line[1][x:], line[2][x:]
            look_up_floats(values[3 * x :], planes, reds, greens, blues, usable[x:], min(top, 255))
        return
    for x in range(width):
        r, g, b = (
            np.uint16(values[3 * x]),
            np.uint16(values[3 * x + 1]),
            np.uint16(values[3 * x + 2]),
        )
        red, green, blue = table[0, r], table[1, g], table[2, b]
        line[0][x], line[1][x], line[2][x] = red, green, blue
        usable[x] = (red + green + blue < np.inf) & (max(r, g, b) <= top)


@step
def apply_mask(mask: Flags, red: Row, usable: Flags) -> None:
    for x in range(mask.size):
        red[x] = red[x] if mask[x] else _NAN
        usable[x] &= mask[x]
