"""Writing an image and its smaller copies block by block, in bounded memory."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ..color.image import Array, ColorImage, as_dask, local
from ..progress import Progress, portion
from .lazy import BLOCK_SIDE

# Each thread holds a few blocks, so this bounds the memory on a machine with many cores.
_MOST_THREADS = 6

SaveLevel = Callable[[Array, Progress], Array]
"""Stores the next level, and returns it as a dask array that reads from where it was stored."""


def save_levels(image: ColorImage, save: SaveLevel, progress: Progress) -> None:
    """Save the image's own levels. If it has only one, halve that until it fits in a block."""
    areas = [math.prod(level.shape) for level in image.levels]
    total = sum(areas) if image.pyramid else areas[0] * 4 / 3
    done = 0

    def save_next(level: Array) -> Array:
        nonlocal done
        start, done = done, done + math.prod(level.shape)
        return save(_in_blocks(level), portion(progress, start / total, min(done / total, 1)))

    for level in image.levels:
        saved = save_next(level)
    while not image.pyramid and max(saved.shape[-3:-1]) > BLOCK_SIDE:
        saved = save_next(_halved(saved, image.nodata))


def store(data: Array, target: Array, progress: Progress) -> None:
    """Compute `data` into `target`, reporting progress on the calling thread."""
    finished = count(1)

    def after_task(key: object, result: object, graph: dict, state: dict, worker: object) -> None:
        done = next(finished)
        progress(done / (done + sum(len(state[it]) for it in ("waiting", "ready", "running"))))

    # Our own pool, so that no thread is still writing when a failure cleans up; and local even
    # when a cluster is active, since the target is a file of this process.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        callbacks = [(None, None, None, after_task, None)]
        source = local(data)
        da.store(source, target, lock=False, scheduler="threads", pool=pool, callbacks=callbacks)


def _in_blocks(level: Array) -> Array:
    """Chunks of one frame that start on the grid of blocks, so that no two share a tile."""
    if isinstance(level, np.ndarray):
        frame = (1,) * (level.ndim - 3)
        return da.from_array(level, chunks=(*frame, BLOCK_SIDE, BLOCK_SIDE, -1), name=False)
    data = as_dask(level)
    # Strips stay as wide as they are: cutting them up would hold as much and cost more.
    sides = (BLOCK_SIDE * max(1, round(side / BLOCK_SIDE)) for side in data.chunksize[-3:-1])
    return data.rechunk((*(1,) * (data.ndim - 3), *sides, -1))


def _halved(data: Array, nodata: float | None) -> Array:
    data = data.rechunk({data.ndim - 3: 2 * BLOCK_SIDE, data.ndim - 2: 2 * BLOCK_SIDE})
    *frames, rows, columns, channels = data.chunks
    halves = (tuple((size + 1) // 2 for size in sizes) for sizes in (rows, columns))
    return data.map_blocks(_halve, nodata, chunks=(*frames, *halves, channels), meta=data._meta)


def _halve(block: NDArray, nodata: float | None) -> NDArray:
    """The mean of each 2×2 pixels, or `nodata` if one of them is."""
    odd = [(0, size % 2) for size in block.shape[-3:-1]]
    if any(extra for _, extra in odd):
        block = np.pad(block, [*[(0, 0)] * (block.ndim - 3), *odd, (0, 0)], mode="edge")
    wide = np.result_type(block.dtype, np.float32)
    with np.errstate(over="ignore"):  # NoData is often the largest float.
        rows = np.add(block[..., ::2, :, :], block[..., 1::2, :, :], dtype=wide)
        mean = (rows[..., ::2, :] + rows[..., 1::2, :]) / 4
    if nodata is not None:
        gaps = (block[..., ::2, :, :] == nodata) | (block[..., 1::2, :, :] == nodata)
        mean[gaps[..., ::2, :] | gaps[..., 1::2, :]] = nodata
    return (mean if block.dtype.kind == "f" else np.round(mean)).astype(block.dtype)
