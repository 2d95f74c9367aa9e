"""The first part of the grayness kernel: a row of stored values to a `line` of R, G and B logs.

It copies ``np.log(pixels.linear())``, in `LOG_UNIT`s and up to a constant. Where a pixel's value is
unknown, at least one of its logs is NaN. The row of `blanks`, which is later added to the grayness,
is NaN where a pixel is unusable, and else 0.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from . import lanes as ln
from .byte_table import BLOCK, has_float_look_up, look_up_floats
from .compiling import keep_apart, lesser, stage, step
from .lanes import LANES, Lanes, load, store, where
from .pixels import LOG_UNIT

Floats = NDArray[np.float32]
Rows = tuple[Floats, ...]

_NAN, _TINIEST = f32(np.nan), np.finfo(np.float32).tiny
# log(x) - (x - 1) log(2) on 1 .. 2, within 3e-6, from the highest power down.
_FIT = -0.0174157205, 0.187243211, -0.865479497, 2.25369722, -3.67686061, 3.52954463, -1.41072922
_ABOVE_CHORD = tuple(f32(term * LOG_UNIT) for term in _FIT)
_LOG_OFFSET = -_ABOVE_CHORD[-1]


@stage
def fill_logs(
    values: NDArray, curve: Floats, tables: tuple | None, line: Rows, blanks: Floats, width: int
) -> None:
    """Equation 4: in logs, the light is a constant added to each channel.

    Without `tables`, the code that reads them is not even compiled.
    """
    keep_apart()
    gamma, scale = curve[5], curve[7]
    if tables is not None:
        _look_up_logs(values, curve, tables, line, blanks, width)
        return
    # Two short loops are faster than one, whose steps would wait for each other.
    _fill_values(values, curve, line, blanks, width)
    if gamma == 1:
        for x in range(0, width, LANES):
            red, green, blue = load(line[0], x), load(line[1], x), load(line[2], x)
            _store_rgb(line, x, (_offset_log(red), _offset_log(green), _offset_log(blue)))
    else:
        toe_shift = curve[6] + (gamma - f32(1)) * _LOG_OFFSET
        shape = curve[3] * scale, curve[4] * scale, gamma, toe_shift
        for x in range(0, width, LANES):
            red, green, blue = load(line[0], x), load(line[1], x), load(line[2], x)
            logs = _log_decoded(red, shape), _log_decoded(green, shape), _log_decoded(blue, shape)
            _store_rgb(line, x, logs)


@step
def _fill_values(values: NDArray, curve: Floats, line: Rows, blanks: Floats, width: int) -> None:
    """Scaled R, G and B above black, with red NaN where unknown; and the `blanks`."""
    scale = curve[7]
    black, limit, ceiling = curve[0] * scale, curve[1] * scale, curve[2] * scale
    for next_x in range(0, width, LANES):
        x = lesser(next_x, width - LANES)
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
    log = _offset_log(value + where(in_toe, 0, offset))
    return where(in_toe, log + toe_shift, log * gamma)


@step
def _look_up_logs(
    values: NDArray, curve: Floats, tables: tuple, line: Rows, blanks: Floats, width: int
) -> None:
    (table, planes), top = tables, np.int64(np.ceil(curve[0] + curve[1])) - 1
    if has_float_look_up(values) and width >= BLOCK:
        for next_x in range(0, width, BLOCK):
            x = lesser(next_x, width - BLOCK)
            reds, greens, blues = line[0][x:], line[1][x:], line[2][x:]
            look_up_floats(
                values[3 * x :], planes, reds, greens, blues, blanks[x:], lesser(top, 255)
            )
        return
    for x in range(width):
        r, g, b = (
            np.uint16(values[3 * x]),
            np.uint16(values[3 * x + 1]),
            np.uint16(values[3 * x + 2]),
        )
        red, green, blue = table[0, r], table[1, g], table[2, b]
        line[0][x], line[1][x], line[2][x] = red, green, blue
        blanks[x] = f32(0) * (red + green + blue) if (r <= top) & (g <= top) & (b <= top) else _NAN


@step
def apply_mask(mask: NDArray[np.bool_], red: Floats, blanks: Floats) -> None:
    for x in range(mask.size):
        red[x] = red[x] if mask[x] else _NAN
        blanks[x] = blanks[x] if mask[x] else _NAN


@step
def _offset_log(value: Lanes) -> Lanes:
    """The log of a value below 2, in `LOG_UNIT`s, plus `_LOG_OFFSET`.

    A float's bits are nearly its log; the fit adds the rest.
    """
    c, x = _ABOVE_CHORD, ln.mantissa(value)
    rest = ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]
    return rest * x + ln.floats_from_one(value)
