"""White balance on flat, contiguous pixels: the gains, and then the clipped highlights.

Each is a faster copy of a step of `correction.plan.Plan.apply_plainly`. The gains return how
many pixels they pushed over the ceiling, apart from those that were `blown` (at least that bright
in all channels) before.
"""

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import NDArray

from ..color.packing import read_only
from . import lanes as ln
from .byte_table import BLOCK, has_byte_look_up, look_up_block
from .compiling import kernel, step
from .lanes import LANES, load, store

_VALUES = 3 * LANES
_REDS = int("001" * LANES, 2)
_STRETCH = 192
"""This many values, whole pixels of RGB or RGBA, are searched for a highlight at once."""


@kernel
def look_up(
    pixels: NDArray, out: NDArray, channels: int, table: NDArray, limits: tuple[int, ...]
) -> int:
    """``out[:, c] = table[c, pixels[:, c]]`` for uint8 or uint16. Alpha is copied.

    `limits` are the last code of each channel that does not clip, and then `blown`.
    """
    clipped = done = 0
    while has_byte_look_up(pixels) and channels == 3 and done + 3 * BLOCK <= pixels.size:
        clipped += look_up_block(pixels[done:], out[done:], table, limits)
        done += 3 * BLOCK
    top_r, top_g, top_b, blown = limits
    for start in range(done, pixels.size, channels):
        at = u64(start)  # unsigned, to spare the test for a negative index
        r, g, b = pixels[at], pixels[at + u64(1)], pixels[at + u64(2)]
        out[at], out[at + u64(1)], out[at + u64(2)] = table[0, r], table[1, g], table[2, b]
        is_over = (r > top_r) | (g > top_g) | (b > top_b)
        clipped += is_over & ((r < blown) | (g < blown) | (b < blown))
        if channels == 4:
            out[at + u64(3)] = pixels[at + u64(3)]
    return clipped


def scale(
    pixels: NDArray, out: NDArray, gains: NDArray, black: float, ceiling: float, blown: float
) -> int:
    """``out = (pixels - black) * gains + black`` for RGB of float32, or of uint16, which is
    rounded and clipped to the `ceiling`.
    """
    is_whole = pixels.dtype.kind == "u"
    bounds = (0, ceiling + 0.99) if is_whole else (-np.inf, np.inf)
    offsets = black * (1 - gains) + 0.5 * is_whole
    numbers = np.array([*bounds, blown, *gains.tolist() * LANES, *offsets.tolist() * LANES], f32)
    clipped = _scale_blocks(pixels, out, numbers)
    if rest := pixels.size % _VALUES:
        last = np.zeros((2, _VALUES), pixels.dtype)
        last[0, :rest] = pixels[-rest:]
        clipped += _scale_blocks(read_only(last[0]), last[1], numbers)
        out[-rest:] = last[1, :rest]
    return clipped


@kernel
def _scale_blocks(pixels: NDArray, out: NDArray, numbers: NDArray[f32]) -> int:
    """Values stay interleaved, since sorting them by channel would cost more than the gains.

    What depends on a whole pixel is worked out on flags, with one bit for each value.
    """
    floor, ceiling, blown = numbers[0], numbers[1], numbers[2]
    clipped = 0
    for start in range(0, pixels.size - _VALUES + 1, _VALUES):
        over = dim = 0
        for lane in range(0, _VALUES, LANES):
            old = load(pixels, start + lane)
            new = old * load(numbers, 3 + lane) + load(numbers, 3 + _VALUES + lane)
            over |= ln.bits_of(ceiling < new) << lane
            dim |= ln.bits_of(old < blown) << lane
            store(out, start + lane, ln.smaller(ceiling, ln.larger(new, floor)))
        clipped += ln.count_ones(
            (over | over >> 1 | over >> 2) & (dim | dim >> 1 | dim >> 2) & _REDS
        )
    return clipped


@kernel
def fade_highlights(pixels: NDArray, out: NDArray, channels: int, limits: tuple) -> None:
    """``correction.highlights.faded`` on `out`, wherever `Clipping.channels_of(pixels)` says.

    `limits` are the three numbers of a `Clipping` in the pixels' type, and then the black level.
    """
    low, high, largest, black = limits
    rounding = f32(0 if pixels.itemsize == 4 else 0.5)
    for start in range(0, pixels.size, _STRETCH):
        end = start + _STRETCH if start + _STRETCH < pixels.size else pixels.size
        is_bright = False
        for index in range(start, end):
            is_bright |= pixels[u64(index)] >= low
        for index in range(start, end if is_bright else start, channels):
            red, green, blue = u64(index), u64(index + 1), u64(index + 2)
            r, g, b = pixels[red], pixels[green], pixels[blue]
            top = _largest_of(r, g, b)
            if top >= low and ((r <= high) & (g <= high) & (b <= high) | (top == largest)):
                new_r, new_g, new_b = out[red], out[green], out[blue]
                level = brightest = _largest_of(new_r, new_g, new_b)
                level = new_r if (r >= low) & (new_r < level) else level
                level = new_g if (g >= low) & (new_g < level) else level
                level = new_b if (b >= low) & (new_b < level) else level
                if level < brightest:
                    out[red] = _lifted(new_r, level, brightest, black, rounding)
                    out[green] = _lifted(new_g, level, brightest, black, rounding)
                    out[blue] = _lifted(new_b, level, brightest, black, rounding)


@step
def _largest_of(r: float, g: float, b: float) -> float:
    top = g if g > r else r
    return b if b > top else top


@step
def _lifted(value: float, level: float, brightest: float, black: f32, rounding: f32) -> f32:
    if value >= level or value <= black:
        return f32(brightest if value >= level else value)
    return (f32(value) - black) * (f32(brightest) - black) / (f32(level) - black) + black + rounding
