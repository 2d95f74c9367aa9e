"""The smallest values of a large map, without sorting it.

A key is a value's bits followed by its index. Keys order as the values do, NaN comes last, and no
two are equal.
"""

import numpy as np
from numpy import uint64 as u64
from numpy.typing import NDArray

from .compiling import kernel, step
from .contrast import RUN
from .lanes import LANES, load, lowest, prefetch

Map = NDArray[np.float32]


def smallest(values: Map, floors: Map | None, count: int, below: float) -> tuple[NDArray, Map]:
    """The rows and columns, and the values, of the `count` smallest in 0..`below`, in order.

    Only the runs with the lowest floors are read. Small values come in clumps, so a few will do.
    """
    if floors is None:
        floors = np.fmin.reduceat(values, np.arange(0, values.shape[1], RUN), axis=1)
    end = u64(np.float32(below).view(np.uint32)) << u64(32)
    runs = np.empty(floors.size, u64)
    _fill_keys(floors.reshape(-1), runs)
    wanted = count // 3 + 1
    while True:
        if wanted < runs.size:
            runs.partition(wanted)
        first_unread = min(runs[wanted], end) if wanted < runs.size else end
        keys = np.empty(min(wanted, runs.size) * RUN, u64)
        keys = keys[: _gather(values, runs[:wanted], first_unread, keys)]
        if len(keys) >= count or first_unread == end:
            break
        wanted *= 2
    if len(keys) > count:
        keys.partition(count)
    keys = keys[:count]
    keys.sort()
    places, found = np.empty((len(keys), 2), np.intp), np.empty(len(keys), np.float32)
    _read_keys(keys, values.shape[1], places, found)
    return places, found


@kernel
def _fill_keys(values: Map, keys: NDArray[u64]) -> None:
    for index in range(values.size):
        keys[index] = _key(values[index], index)


@kernel
def _read_keys(keys: NDArray[u64], width: int, places: NDArray[np.intp], values: Map) -> None:
    for i in range(keys.size):
        places[i, 0], places[i, 1] = divmod(np.uint32(keys[i]), np.uint32(width))
        values[i] = _value(keys[i])


@kernel
def _gather(values: Map, runs: NDArray[u64], limit: u64, keys: NDArray[u64]) -> int:
    """Store the keys in `runs` that are below all keys of the run `limit`, and count them."""
    width, count = values.shape[1], 0
    highest = _value(limit)
    row, left = _place(limit, width)
    limit = _key(highest, row * width + left)
    for i in range(runs.size):
        row, left = _place(runs[min(i + 4, runs.size - 1)], width)
        for x in range(left, left + RUN, LANES):
            prefetch(values[row], x)
        row, left = _place(runs[i], width)
        line = values[row]
        for start in range(left, min(left + RUN, width), LANES):
            if start + LANES <= width and lowest(load(line, start)) > highest:
                continue
            for x in range(start, min(start + LANES, width)):
                keys[count] = _key(line[x], row * width + x)
                count += keys[count] < limit
    return count


@step
def _key(value: np.float32, index: int) -> u64:
    return u64(np.float32(value).view(np.uint32)) << u64(32) | u64(index)


@step
def _value(key: u64) -> np.float32:
    return np.uint32(key >> u64(32)).view(np.float32)


@step
def _place(run: u64, width: int) -> tuple[np.int64, np.int64]:
    row, place = divmod(np.int64(run & u64(0xFFFFFFFF)), -(-width // RUN))
    return row, place * RUN
