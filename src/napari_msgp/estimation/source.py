"""The stored values and the mask of one frame, read whole or a tile at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..color.image import Array, ColorImage, load
from ..color.packing import packed_rgb
from ..errors import MsgpError

Window = tuple[slice, slice]
Block = tuple[NDArray, NDArray[np.bool_] | None]

IN_MEMORY_PIXELS = 32_000_000
"""A lazy frame with more pixels is never read whole."""
TILE_PIXELS = 4096**2
NUMPY_TILE_PIXELS = 1_000_000
"""For work in plain NumPy, to keep its temporary arrays small."""
LEVEL_PIXELS = 16_000_000
"""The default pyramid level is the largest with at most this many pixels: a camera's detail."""


def choose_level(image: ColorImage, level: int | None) -> int:
    sizes = [data.shape[-3] * data.shape[-2] for data in image.levels]
    if level is None:
        return next((i for i, size in enumerate(sizes) if size <= LEVEL_PIXELS), len(sizes) - 1)
    if not isinstance(level, int | np.integer) or not 0 <= level < len(sizes):
        raise MsgpError(
            f"level={level!r} does not exist. The image has {len(sizes)} level(s): "
            f"use 0 (full resolution) to {len(sizes) - 1}."
        )
    return int(level)


def checked_mask(mask: Any, image: ColorImage) -> Array | None:
    """The mask as an array that fits a level of the image, for one frame or for all."""
    if mask is None:
        return None
    if not hasattr(mask, "chunks") or hasattr(mask, "dims"):
        mask = np.asarray(mask)
    if np.dtype(mask.dtype).kind not in "buif":
        raise MsgpError(f"A mask of type {mask.dtype} cannot be used. Give an array, True = use.")
    fitting = [shape for data in image.levels for shape in (data.shape[-3:-1], data.shape[:-1])]
    if tuple(mask.shape) not in map(tuple, fitting):
        raise MsgpError(
            f"The mask has shape {tuple(mask.shape)}, but the image is {image.shape[-3:-1]}. "
            "Give one value for each pixel, True = use."
        )
    return mask


@dataclass(frozen=True, eq=False)
class Source:
    """(H, W, C) `data`, and a `mask` that covers the same area at any resolution."""

    data: Array
    mask: Array | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape[0], self.data.shape[1]

    @cached_property
    def in_memory(self) -> bool:
        loaded = isinstance(self.data, np.ndarray) and not isinstance(self.data, np.memmap)
        return loaded or self.shape[0] * self.shape[1] <= IN_MEMORY_PIXELS

    @property
    def everything(self) -> Window:
        return slice(0, self.shape[0]), slice(0, self.shape[1])

    @cached_property
    def bounds(self) -> Window:
        """The smallest window that holds all of the mask."""
        if self.mask is None:
            return self.everything
        rows, columns = (np.zeros(size, bool) for size in self.shape)
        for window in self.windows():
            part = self._mask_in(window, self.mask)
            rows[window[0]] |= part.any(axis=1)
            columns[window[1]] |= part.any(axis=0)
        down, across = (
            slice(int(a.argmax()), len(a) - int(a[::-1].argmax())) for a in (rows, columns)
        )
        return down, across

    def windows(self, pixels: int | None = None) -> list[Window]:
        """Tiles that cover the frame: one if it is in memory, unless `pixels` bounds their size."""
        if self.in_memory and pixels is None:
            return [self.everything]
        pixels = pixels if self.in_memory and pixels else TILE_PIXELS
        height, width = self.shape
        chunk = getattr(self.data, "chunksize", None) or getattr(self.data, "chunks", (1, width))
        # Whole chunks where they are small enough, so that few are decoded twice.
        across = min(width, max(int(pixels**0.5) // chunk[1], 1) * chunk[1])
        down = max(pixels // across, 16)
        down = down // chunk[0] * chunk[0] or down
        return [
            (slice(top, min(top + down, height)), slice(left, min(left + across, width)))
            for top in range(0, height, down)
            for left in range(0, width, across)
        ]

    def read(self, window: Window) -> Block:
        """The RGB values in a window, and which of them are neither masked nor transparent."""
        if not self.in_memory:
            return self._read(window)
        values, mask = self._whole
        return values[window], None if mask is None else mask[window]

    @cached_property
    def _whole(self) -> Block:
        return self._read(self.everything)

    def _read(self, window: Window) -> Block:
        values = load(self.data[window])
        mask = None if self.mask is None else self._mask_in(window, self.mask)
        if values.shape[-1] == 4 and not (visible := values[..., 3] > 0).all():
            mask = visible if mask is None else mask & visible
        return packed_rgb(values), mask

    def _mask_in(self, window: Window, mask: Array) -> NDArray[np.bool_]:
        if tuple(mask.shape) == self.shape:
            part = load(mask[window])
            return part if part.dtype == np.bool_ else part > 0
        rows, columns = (
            (2 * np.arange(span.start, span.stop) + 1) * mask_size // (2 * size)
            for span, mask_size, size in zip(window, mask.shape, self.shape, strict=True)
        )
        if hasattr(mask, "oindex"):  # zarr
            return mask.oindex[rows, columns] > 0
        if isinstance(mask, np.ndarray):
            return mask[np.ix_(rows, columns)] > 0
        return load(mask[rows][:, columns]) > 0
