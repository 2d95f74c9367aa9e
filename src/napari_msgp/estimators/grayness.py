"""The angular grayness of Qian et al. (2019), "Revisiting Gray Pixel for Statistical Illumination
Estimation", as one pass over the rows.

Each row goes from values to logs to contrasts to angles to their local mean, through ring buffers
that stay in the CPU's cache. A pixel whose value is unknown (masked, black, clipped) has a NaN log,
which spreads to every contrast that it touches. One that is only near saturation still serves its
neighbours. Neither kind is usable, so their own result is NaN.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from ..color.byte_table import byte_planes
from ..color.pixels import Pixels
from ..compiled import kernel, step
from ..lanes import LANES, aligned_zeros
from ..progress import Progress
from ..threads import in_threads, row_bands
from .contrast import REACH, RUN
from .contrast_rows import fill_spreads
from .log_rows import MARGIN, Row, Rows, apply_mask, fill_logs
from .mean_rows import fill_means


def angular_grayness(
    pixels: Pixels, contrast: str, progress: Progress
) -> tuple[NDArray[np.float32], NDArray[np.float32] | None]:
    """The H×W grayness in degrees, NaN at unusable pixels; and its floors. Borders reflect."""
    height, width = pixels.shape
    if width < LANES:
        wide, _ = angular_grayness(pixels.mirrored_to(LANES + REACH), contrast, progress)
        return wide[:, :width].copy(), None
    out, floors = np.empty((height, width), f32), np.empty((height, -(-width // RUN)), f32)
    tables = pixels.log_table, byte_planes(pixels.log_table[:, :256])
    source = pixels.values.reshape(height, -1), pixels.mask, pixels.log_curve, tables
    room = (-(-width // LANES) + 5 | 1) * LANES  # an odd count of lines spreads over the cache

    def fill(rows: slice) -> None:
        floats = aligned_zeros((24, room), f32)
        buffers = floats[:16], floats[16:].view(np.int32), np.zeros((6, room), np.bool_)
        _fill_band(*source, contrast == "gradient", rows.start, rows.stop, *buffers, out, floors)

    in_threads(fill, row_bands(height, width), progress)
    return out, floors


@kernel
def _fill_band(
    values: NDArray,
    mask: NDArray[np.bool_],
    curve: Row,
    tables: tuple[NDArray[np.float32], NDArray[np.uint8]],
    use_gradient: bool,
    top: int,
    bottom: int,
    floats: NDArray[np.float32],
    angles: NDArray[np.int32],
    usable: NDArray[np.bool_],
    out: NDArray[np.float32],
    floors: NDArray[np.float32],
) -> None:
    height, width = out.shape
    reds, greens, blues, spreads = floats[:5], floats[5:10], floats[10:15], floats[15]
    for y in range(top - REACH, bottom + REACH):
        row, slot = _reflect(y, height), y % 5
        line = reds[slot][MARGIN:], greens[slot][MARGIN:], blues[slot][MARGIN:]
        fill_logs(values[row], curve, tables, line, usable[y % 6], width)
        if mask.size:
            apply_mask(mask[row], line[0], usable[y % 6])
        for ring in (reds, greens, blues):
            _reflect_ends(ring[slot], width)
        if y < top - 1:
            continue
        done = max(y - REACH, top)  # until seven rows are summed, each overwrites the first
        rows = _last_five(reds, y), _last_five(greens, y), _last_five(blues, y)
        fill_spreads(rows, use_gradient, spreads, values[_reflect(y + 1, height)], out[done])
        fill_means(spreads, angles[y % 7], angles[7], usable[done % 6], out[done], floors[done])


@step
def _last_five(ring: NDArray[np.float32], y: int) -> Rows:
    return ring[(y - 4) % 5], ring[(y - 3) % 5], ring[(y - 2) % 5], ring[(y - 1) % 5], ring[y % 5]


@step
def _reflect(index: int, size: int) -> int:
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@step
def _reflect_ends(row: Row, width: int) -> None:
    for x in range(REACH):
        row[MARGIN - 1 - x] = row[MARGIN + x]
        row[MARGIN + width + x] = row[MARGIN + width - 1 - x]
