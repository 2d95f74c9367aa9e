"""Gains on linear uint16 or float32 RGB by arithmetic, which vectorises where a table does not.

Values stay interleaved, since sorting them by channel would cost more than the gains. What depends
on a whole pixel is worked out on flags, with one bit for each value.
"""

import numpy as np
from numpy.typing import NDArray

from ..color.packing import read_only
from . import lanes as ln
from .compiling import kernel, step
from .lanes import LANES, load, store, where

Numbers = NDArray[np.float32]

_BLOCK = 3 * LANES
_REDS = int("001" * LANES, 2)


def scaling_numbers(
    gains: NDArray[np.float64], black: float, ceiling: float | None, blown: tuple[float, float]
) -> Numbers:
    """Four limits; then a gain, and then an offset, for each value of a block.

    With a `ceiling`, results are rounded and clipped as whole numbers.
    """
    rounding, bounds = (0.0, (-np.inf, np.inf)) if ceiling is None else (0.5, (0, ceiling + 0.99))
    factors = gains.tolist()
    offsets = [black * (1 - gain) + rounding for gain in factors]
    return np.array([*bounds, *blown, *factors * LANES, *offsets * LANES], np.float32)


def scale(pixels: NDArray, out: NDArray, numbers: Numbers) -> tuple[int, float]:
    """Balance flat RGB into `out`. Returns how many pixels clipped, and the finite peak."""
    clipped, peak = _scale_blocks(pixels, out, numbers)
    if rest := pixels.size % _BLOCK:
        last = np.zeros((2, _BLOCK), pixels.dtype)
        last[0, :rest] = pixels[-rest:]
        more, last_peak = _scale_blocks(read_only(last[0]), last[1], numbers)
        out[-rest:], clipped, peak = last[1, :rest], clipped + more, max(peak, last_peak)
    return clipped, peak


@kernel
def _scale_blocks(pixels: NDArray, out: NDArray, numbers: Numbers) -> tuple[int, float]:
    floor, ceiling, low, high = numbers[0], numbers[1], numbers[2], numbers[3]
    gains, offsets = numbers[4:], numbers[4 + _BLOCK :]
    clipped, peak = 0, ln.repeated(0)
    for start in range(0, pixels.size - _BLOCK + 1, _BLOCK):
        over = bright = 0
        for lane in range(0, _BLOCK, LANES):
            old = load(pixels, start + lane)
            new = old * load(gains, lane) + load(offsets, lane)
            over |= ln.bits_of(ceiling < new) << lane
            bright |= ln.bits_of(low <= old) << lane
            store(out, start + lane, ln.smaller(ceiling, ln.larger(new, floor)))
            finite = old if pixels.itemsize == 2 else where(old < np.inf, old, 0)
            peak = ln.larger(peak, finite)
        if _in_all_channels(bright):
            over &= ~_restore_blown(pixels[start:], out[start:], bright, high)
        clipped += ln.count_ones((over | over >> 1 | over >> 2) & _REDS)
    return clipped, float(0 - ln.lowest(0 - peak))


@step
def _in_all_channels(bits: int) -> int:
    return bits & bits >> 1 & bits >> 2 & _REDS


@step
def _restore_blown(pixels: NDArray, out: NDArray, bright: int, high: np.float32) -> int:
    """Undo the gains on a block's blown pixels, and return the bits of their values."""
    for lane in range(0, _BLOCK, LANES):
        bright &= ~(ln.bits_of(high < load(pixels, lane)) << lane)
    blown = _in_all_channels(bright) * 0b111
    for lane in range(0, _BLOCK, LANES):
        store(out, lane, where(ln.flags_of(blown >> lane), load(pixels, lane), load(out, lane)))
    return blown
