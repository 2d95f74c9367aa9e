"""The first step of the grayness kernel: a row of stored values to a `line` of R, G and B logs.

Logs are in `LOG_UNIT`s. Where a pixel's value is unknown, at least one of its logs is NaN. The row
of `blanks`, which is later added to the grayness, is NaN where a pixel is unusable, and else 0.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from . import lanes as ln
from .approximations import LOG_OFFSET, offset_log
from .byte_table import BLOCK, has_float_look_up, look_up_floats
from .compiling import keep_apart, stage, step
from .lanes import LANES, Lanes, load, store, where

Row = NDArray[np.float32]
Rows = tuple[Row, ...]

_NAN, _TINIEST = f32(np.nan), np.finfo(np.float32).tiny


@stage
def fill_logs(
    values: NDArray, curve: Row, tables: tuple, line: Rows, blanks: Row, width: int
) -> None:
    """Equation 4: in logs, the light is a constant added to each channel.

    A table is slower than the formula, unless the CPU has an instruction for it.
    """
    keep_apart()
    gamma, scale = curve[5], curve[7]
    if has_float_look_up(values) or gamma == 0:
        _look_up_logs(values, curve, tables, line, blanks, width)
        return
    # Two short loops are faster than one, whose steps would wait for each other.
    _fill_values(values, curve, line, blanks, width)
    if gamma == 1:
        for x in range(0, width, LANES):
            red, green, blue = load(line[0], x), load(line[1], x), load(line[2], x)
            _store_rgb(line, x, (offset_log(red), offset_log(green), offset_log(blue)))
    else:
        toe_shift = curve[6] + (gamma - f32(1)) * LOG_OFFSET
        shape = curve[3] * scale, curve[4] * scale, gamma, toe_shift
        for x in range(0, width, LANES):
            red, green, blue = load(line[0], x), load(line[1], x), load(line[2], x)
            logs = _log_decoded(red, shape), _log_decoded(green, shape), _log_decoded(blue, shape)
            _store_rgb(line, x, logs)


@step
def _fill_values(values: NDArray, curve: Row, line: Rows, blanks: Row, width: int) -> None:
    """Scaled R, G and B above black, with red NaN where unknown; and the `blanks`."""
    scale = curve[7]
    black, limit, ceiling = curve[0] * scale, curve[1] * scale, curve[2] * scale
    for next_x in range(0, width, LANES):
        x = min(next_x, width - LANES)
        red, green, blue = ln.load_rgb(values, 3 * x)
        red, green, blue = red * scale - black, green * scale - black, blue * scale - black
        smallest = ln.smaller(ln.smaller(red, green), blue)
        largest = ln.larger(ln.larger(red, green), blue)
        if isinstance(values[0], np.float32):  # these two pass on any NaN but one in green
            smallest = smallest + f32(0) * green
        largest = ln.nan_unless(_TINIEST <= smallest, largest)  # noqa: SIM300
        store(blanks, x, ln.nan_unless(largest < limit, 0))
        _store_rgb(line, x, (ln.nan_unless(largest < ceiling, red), green, blue))


@step
def _store_rgb(line: Rows, x: int, rgb: tuple[Lanes, Lanes, Lanes]) -> None:
    store(line[0], x, rgb[0])
    store(line[1], x, rgb[1])
    store(line[2], x, rgb[2])


@step
def _log_decoded(value: Lanes, shape: tuple[f32, f32, f32, f32]) -> Lanes:
    """The log of a curve like sRGB's needs no power: it is a multiple of the stored value's."""
    knee, offset, gamma, toe_shift = shape
    in_toe = value <= knee
    log = offset_log(value + where(in_toe, 0, offset))
    return where(in_toe, log + toe_shift, log * gamma)


@step
def _look_up_logs(
    values: NDArray, curve: Row, tables: tuple, line: Rows, blanks: Row, width: int
) -> None:
    (table, planes), top = tables, np.int64(np.ceil(curve[0] + curve[1])) - 1
    if has_float_look_up(values) and width >= BLOCK:
        for next_x in range(0, width, BLOCK):
            x = min(next_x, width - BLOCK)
            reds, greens, blues = line[0][x:], line[1][x:], line[2][x:]
            look_up_floats(values[3 * x :], planes, reds, greens, blues, blanks[x:], min(top, 255))
        return
    for x in range(width):
        r, g, b = (
            np.uint16(values[3 * x]),
            np.uint16(values[3 * x + 1]),
            np.uint16(values[3 * x + 2]),
        )
        red, green, blue = table[0, r], table[1, g], table[2, b]
        line[0][x], line[1][x], line[2][x] = red, green, blue
        blanks[x] = f32(0) * (red + green + blue) if max(r, g, b) <= top else _NAN


@step
def apply_mask(mask: NDArray[np.bool_], red: Row, blanks: Row) -> None:
    for x in range(mask.size):
        red[x] = red[x] if mask[x] else _NAN
        blanks[x] = blanks[x] if mask[x] else _NAN
