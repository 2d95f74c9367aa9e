"""Between a block of pixels and a coarse grid of cells."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from .compiling import kernel
from .pixels import Pixels
from .threads import in_threads, row_bands


def cell_means(pixels: Pixels, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[f32]:
    """3×h×w: ``np.nanmean`` of ``pixels.linear()`` in each cell.

    `rows` and `columns` give the cell of each row and column of pixels, in rising order.
    """
    sums = np.zeros((4, rows[-1] + 1, columns[-1] + 1), f32)
    _add_up(pixels.values, pixels.mask, pixels.numbers, pixels.table, rows, columns, sums)
    with np.errstate(invalid="ignore"):
        return sums[:3] / sums[3]


def painted(pixels: Pixels, lines: NDArray[f32], rows: NDArray[np.intp]) -> NDArray[f32]:
    """``np.where(np.isnan(pixels.linear()[..., 0]), np.nan, lines[rows])``."""
    out = np.empty(pixels.shape, f32)
    source = pixels.values.reshape(len(out), -1), pixels.mask, pixels.log_curve, lines, rows
    in_threads(lambda band: _paint(*source, band.start, band.stop, out), row_bands(*out.shape))
    return out


@kernel
def _add_up(
    values: NDArray,
    mask: NDArray[np.bool_],
    numbers: NDArray[f32],
    table: NDArray[f32],
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    sums: NDArray[f32],
) -> None:
    black, scale, limit = numbers[0], numbers[1], numbers[2]
    for y in range(rows.size):
        for x in range(columns.size):
            if table.size:
                r = table[0, np.uint16(values[y, x, 0])]
                g = table[1, np.uint16(values[y, x, 1])]
                b = table[2, np.uint16(values[y, x, 2])]
            else:
                r = (f32(values[y, x, 0]) - black) * scale
                g = (f32(values[y, x, 1]) - black) * scale
                b = (f32(values[y, x, 2]) - black) * scale
            usable = (r > 0) & (g > 0) & (b > 0) & (r < limit) & (g < limit) & (b < limit)
            if usable and (mask.size == 0 or mask[y, x]):
                row, column = np.uint64(rows[y]), np.uint64(columns[x])
                sums[0, row, column] += r
                sums[1, row, column] += g
                sums[2, row, column] += b
                sums[3, row, column] += f32(1)


@kernel
def _paint(
    values: NDArray,
    mask: NDArray[np.bool_],
    log_curve: NDArray[f32],
    lines: NDArray[f32],
    line_of_row: NDArray[np.intp],
    top: int,
    bottom: int,
    out: NDArray[f32],
) -> None:
    """Give each usable pixel its cell's grayness, and the rest NaN."""
    black, limit = log_curve[0], log_curve[1]
    for y in range(top, bottom):
        row, line, target = values[y], lines[line_of_row[y]], out[y]
        for x in range(target.size):
            r, g, b = (
                f32(row[3 * x]) - black,
                f32(row[3 * x + 1]) - black,
                f32(row[3 * x + 2]) - black,
            )
            usable = (r > 0) & (g > 0) & (b > 0) & (r < limit) & (g < limit) & (b < limit)
            target[x] = line[x] if usable else f32(np.nan)
        for x in range(target.size if mask.size else 0):
            target[x] = target[x] if mask[y, x] else f32(np.nan)
