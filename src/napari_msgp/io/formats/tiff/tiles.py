"""A holding place for compressed tiles.

TIFF takes its tiles row by row. Collecting a row of blocks in memory would cost in proportion to
the width of the image, so they are compressed in any order, and wait on disk.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from itertools import product
from typing import IO

import imagecodecs
import numpy as np
from numpy.typing import NDArray

TILE_SIDE = 512


def has_predictor(dtype: np.dtype) -> bool:
    """Whether such pixels are stored as differences from their neighbours, which pack better."""
    return dtype.kind in "ui" and dtype.itemsize <= 4


class TileSpool:
    """One level, as an array that is set and read in whole tiles of one frame."""

    def __init__(self, file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.shape, self.dtype, self.ndim = shape, dtype, len(shape)
        self.has_predictor = has_predictor(dtype)
        self._file = file
        self._lock = threading.Lock()
        self._places: dict[tuple[int, ...], tuple[int, int]] = {}

    def __setitem__(self, key: tuple[slice, ...], block: NDArray) -> None:
        for corner, window in self._tiles(key):
            part = block.reshape(block.shape[-3:])[window]
            tile = np.zeros((TILE_SIDE, TILE_SIDE, self.shape[-1]), self.dtype)
            tile[: part.shape[0], : part.shape[1]] = part
            if self.has_predictor:
                tile[:, 1:] = np.diff(tile, axis=1)
            packed = imagecodecs.deflate_encode(tile.tobytes(), level=1)
            with self._lock:
                self._places[corner] = self._file.seek(0, 2), len(packed)
                self._file.write(packed)

    def __getitem__(self, key: tuple[slice, ...]) -> NDArray:
        shape = [len(range(size)[part]) for part, size in zip(key, self.shape, strict=True)]
        block = np.empty(shape[-3:], self.dtype)
        for corner, window in self._tiles(key):
            size = TILE_SIDE**2 * self.shape[-1] * self.dtype.itemsize
            unpacked = imagecodecs.deflate_decode(self._read(corner), out=size)
            tile = np.frombuffer(unpacked, self.dtype)
            tile = tile.reshape(TILE_SIDE, TILE_SIDE, -1)
            if self.has_predictor:
                tile = imagecodecs.delta_decode(tile, axis=1)
            part = block[window]
            part[...] = tile[: part.shape[0], : part.shape[1]]
        return block.reshape(shape)

    def packed_tiles(self) -> Iterator[bytes]:
        """The compressed tiles in the order that TIFF takes them."""
        return map(self._read, sorted(self._places))

    def _read(self, corner: tuple[int, ...]) -> bytes:
        start, size = self._places[corner]
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)

    def _tiles(self, key: tuple[slice, ...]) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
        """Each tile within `key`: its corner in the level, and its window in the block."""
        *frame, rows, columns, _ = (range(n)[part] for part, n in zip(key, self.shape, strict=True))
        for top, left in product(rows[::TILE_SIDE], columns[::TILE_SIDE]):
            window = (slice(at, at + TILE_SIDE) for at in (top - rows[0], left - columns[0]))
            yield (*(index[0] for index in frame), top, left), tuple(window)
