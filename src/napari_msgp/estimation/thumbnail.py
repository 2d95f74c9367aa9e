"""A small linear copy of a frame, from a sparse sample of its pixels."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from ..kernels.compiling import kernel
from ..kernels.lanes import prefetch
from ..kernels.pixels import Pixels
from .clues import SECTORS, Clues, survey
from .source import Window
from .votes import Plane, Votes, blank_votes, vote

CELLS = 64 * 64
SAMPLES_ACROSS_CELL = 4


class Thumbnail:
    """Cells over `bounds` of a frame, each the mean of up to 4×4 evenly spread pixels."""

    def __init__(self, bounds: Window, cells: int = CELLS) -> None:
        sizes = [span.stop - span.start for span in bounds]
        shrink = max(1.0, (sizes[0] * sizes[1] / cells) ** 0.5)
        self.bounds = bounds
        self.shape = tuple(max(round(size / shrink), min(size, 8)) for size in sizes)
        self._samples = [_samples(*pair) for pair in zip(sizes, self.shape, strict=True)]
        self._sums = np.zeros((*self.shape, 4), np.float32)

    def add(self, pixels: Pixels, window: Window, core: Window) -> None:
        """Take the samples that lie in `window` of the frame, which is `core` of `pixels`."""
        local = []
        for (places, cells), bound, span, inner in zip(
            self._samples, self.bounds, window, core, strict=True
        ):
            start, stop = span.start - bound.start, span.stop - bound.start
            inside = slice(*places.searchsorted([start, stop]))
            local += [(places[inside] + (inner.start - start)).view(np.uint64), cells[inside]]
        _add_samples(pixels.values, pixels.mask, pixels.numbers, pixels.table, *local, self._sums)

    @cached_property
    def linear(self) -> NDArray[np.float32]:
        """3×h×w linear light; NaN where a cell has no usable sample."""
        with np.errstate(invalid="ignore"):
            return np.ascontiguousarray(self._sums.transpose(2, 0, 1)[:3]) / self._sums[..., 3]

    @cached_property
    def poll(self) -> tuple[Votes, Clues] | None:
        """None if no cell has any contrast."""
        votes, sheets = blank_votes(*self.shape)
        clues = _poll(self._sums, sheets, votes.planes, votes.consensus, np.zeros(SECTORS))
        return None if clues is None else (votes, Clues(*clues))

    def cells_of(self, span: slice, axis: int) -> NDArray[np.intp]:
        """The cell of each pixel in a span of the frame; the nearest, for those out of bounds."""
        start, stop, count = self.bounds[axis].start, self.bounds[axis].stop, self.shape[axis]
        places = np.arange(span.start, span.stop) - start
        return np.clip((2 * places + 1) * count // (2 * (stop - start)), 0, count - 1)

    def centres_of(self, cells: NDArray[np.intp], axis: int) -> NDArray[np.intp]:
        start, stop = self.bounds[axis].start, self.bounds[axis].stop
        return start + (2 * cells + 1) * (stop - start) // (2 * self.shape[axis])


@lru_cache(maxsize=16)
def _samples(size: int, cell_count: int) -> tuple[NDArray[np.int64], NDArray[np.uint64]]:
    """Places along an axis, and the cell of each. A flipped image gives the same samples."""
    count = min(size, cell_count * SAMPLES_ACROSS_CELL)
    places = (2 * np.arange(count, dtype=np.int64) + 1) * size // (2 * count)
    cells = (2 * np.arange(count, dtype=np.int64) + 1) * cell_count // (2 * count)
    half = count // 2
    places[count - half :] = size - 1 - places[:half][::-1]
    cells[count - half :] = cell_count - 1 - cells[:half][::-1]
    return places, cells.view(np.uint64)


@kernel
def _poll(
    sums: Plane, sheets: Plane, planes: Plane, consensus: NDArray, sectors: NDArray
) -> tuple | None:
    """One kernel, since it runs beside Python code, and each return would wait for the GIL."""
    return survey(planes, consensus, sectors) if vote(sums, sheets, consensus) else None


@kernel
def _add_samples(
    values: NDArray,
    mask: NDArray[np.bool_],
    numbers: NDArray[np.float32],
    table: NDArray[np.float32],
    rows: NDArray[np.uint64],
    row_cells: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    column_cells: NDArray[np.uint64],
    sums: NDArray[np.float32],
) -> None:
    black, scale, limit = numbers[0], numbers[1], numbers[2]
    for i in range(rows.size):
        y, line, cells = rows[i], values[rows[i]], sums[row_cells[i]]
        coming = values[rows[min(i + 1, rows.size - 1)]]
        for j in range(columns.size):
            x, cell = columns[j], column_cells[j]
            prefetch(coming[x], 0)
            if table.size:
                r = table[0, np.uint16(line[x, 0])]
                g = table[1, np.uint16(line[x, 1])]
                b = table[2, np.uint16(line[x, 2])]
            else:
                r = (f32(line[x, 0]) - black) * scale
                g = (f32(line[x, 1]) - black) * scale
                b = (f32(line[x, 2]) - black) * scale
            usable = (r > 0) & (g > 0) & (b > 0) & (r < limit) & (g < limit) & (b < limit)
            if usable and (mask.size == 0 or mask[y, x]):
                cells[cell, 0] += r
                cells[cell, 1] += g
                cells[cell, 2] += b
                cells[cell, 3] += f32(1)
