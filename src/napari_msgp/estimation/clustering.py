"""Grouping candidate pixels by colour. Label 0 is the largest group."""

import math

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from ..kernels.compiling import kernel, step
from ..kernels.lanes import LANES, Lanes, load, repeated, store, where

Points = NDArray[np.float64]
Labels = NDArray[np.intp]

MOST_SEEDS = 256
"""More candidates than this are pooled into cells, so that mean shift's cost is bounded."""
MOST_STEPS = 50
SAME_RAY_DEGREES = 10.0

# A number with its ten bits moved to every third place.
_SPREAD = np.array([int(f"{n:b}", 8) for n in range(1024)], np.int64)


def mean_shift(points: Points, bandwidth: float, distance: str) -> Labels:
    """Flat-kernel mean shift on RGB in 0..1, with the modes along one ray joined.

    The single densest mode would tend to be a dark clump, because the hybrid distance shrinks
    toward black. The paper's cluster runs from dark to bright.
    """
    seeds, weights, cell_of_point = _pooled(points)
    modes = _climb(seeds, weights, f32(bandwidth), distance == "hybrid")
    return _join_rays(modes, weights, f32(np.cos(np.radians(SAME_RAY_DEGREES))))[cell_of_point]


def k_means(points: Points, clusters: int) -> Labels:
    """Lloyd's algorithm. Even steps in brightness seed it, so every run gives the same answer."""
    from scipy.cluster.vq import vq

    clusters = min(clusters, len(points))
    by_brightness = np.argsort(points.sum(axis=1), kind="stable")
    centres = points[by_brightness[(2 * np.arange(clusters) + 1) * len(points) // (2 * clusters)]]
    for _ in range(2 * MOST_STEPS):
        labels = vq(points, centres, check_finite=False)[0]
        sizes = np.bincount(labels, minlength=clusters)
        sums = np.stack([np.bincount(labels, channel, clusters) for channel in points.T], axis=1)
        moved = np.where(sizes[:, None] > 0, sums / np.maximum(sizes, 1)[:, None], centres)
        if np.array_equal(moved, centres):
            break
        centres = moved
    return np.argsort(np.argsort(-sizes, kind="stable"))[labels]


def _pooled(points: Points) -> tuple[NDArray[np.float32], NDArray[np.float32], Labels]:
    """3×n seeds, the number of points in each, and each point's seed.

    The cells are the finest in chromaticity and brightness of which at most `MOST_SEEDS` are
    occupied. They are longer in brightness, as the mean-shift window is.
    """
    cells = np.arange(len(points))
    if len(points) <= MOST_SEEDS:
        return np.ascontiguousarray(points.T, np.float32), np.ones(len(points), np.float32), cells
    keys, sums = np.empty(len(points), np.int64), np.zeros((MOST_SEEDS, 4))
    _cell_keys(points, keys)
    keys.sort()
    sums = sums[: _fill_cells(points, keys, np.zeros(31, np.int64), cells, sums)].T
    return (sums[:3] / sums[3]).astype(np.float32, order="C"), sums[3].astype(np.float32), cells


@kernel
def _cell_keys(points: Points, keys: NDArray[np.int64]) -> None:
    """The three coordinates' bits in turn, then the point's index. Each bit halves a cell."""
    for i in range(len(points)):
        total = points[i, 0] + points[i, 1] + points[i, 2]
        red, blue = int(points[i, 0] / total * 1023), int(points[i, 2] / total * 1023)
        keys[i] = (_SPREAD[red] << 2 | _SPREAD[blue] << 1 | _SPREAD[int(total * 85)]) << 32 | i


@kernel
def _fill_cells(
    points: Points, keys: NDArray[np.int64], splits: NDArray[np.int64], cells: Labels, sums: Points
) -> int:
    """From sorted keys, in which neighbours part at their highest differing bit."""
    for i in range(1, keys.size):
        splits[math.frexp(float((keys[i] ^ keys[i - 1]) >> 32))[1]] += 1
    dropped, count = 30, 1
    while dropped > 0 and count + splits[dropped] <= len(sums):
        dropped, count = dropped - 1, count + splits[dropped]
    cell = 0
    for i in range(keys.size):
        cell += i > 0 and (keys[i] ^ keys[i - 1]) >> (32 + dropped) > 0
        point = keys[i] & 0xFFFFFFFF
        cells[point] = cell
        for channel in range(3):
            sums[cell, channel] += points[point, channel]
        sums[cell, 3] += 1
    return count


def _climb(
    seeds: NDArray[np.float32], weights: NDArray[np.float32], bandwidth: f32, hybrid: bool
) -> NDArray[np.float32]:
    """Move each seed to the mean of the seeds within the bandwidth, until it rests."""
    modes, room = seeds.copy(), -(-len(weights) // LANES) * LANES  # whole vectors
    scratch, moving = np.ones((13, room), np.float32), np.arange(len(weights))
    _move_modes(seeds, weights, bandwidth, hybrid, scratch, moving, modes)
    return modes


@kernel
def _move_modes(
    seeds: NDArray[np.float32],
    weights: NDArray[np.float32],
    bandwidth: f32,
    hybrid: bool,
    scratch: NDArray[np.float32],
    moving: NDArray[np.intp],
    modes: NDArray[np.float32],
) -> None:
    count = weights.size
    rays, at, at_rays, sums = scratch[:3], scratch[3:6], scratch[6:9], scratch[9:]
    _directions(seeds, count, rays)
    for _ in range(MOST_STEPS):
        for i in range(count):
            for channel in range(3):
                at[channel, i] = modes[channel, moving[i]]
        _directions(at, count, at_rays)
        _window_sums(at, at_rays, count, seeds, rays, weights, bandwidth, hybrid, sums)
        still_moving = 0
        for i in range(count):
            seed, moved = moving[i], False
            for channel in range(3 if sums[3, i] > 0 else 0):
                modes[channel, seed] = sums[channel, i] / sums[3, i]
                moved |= modes[channel, seed] != at[channel, i]
            moving[still_moving] = seed
            still_moving += moved
        count = still_moving
        if count == 0:
            break


@step
def _directions(colors: NDArray[np.float32], count: int, rays: NDArray[np.float32]) -> None:
    for i in range(count):
        r, g, b = colors[0, i], colors[1, i], colors[2, i]
        length = np.sqrt(_squared(r, g, b))
        rays[0, i], rays[1, i], rays[2, i] = r / length, g / length, b / length


@step
def _window_sums(
    at: NDArray[np.float32],
    at_rays: NDArray[np.float32],
    count: int,
    seeds: NDArray[np.float32],
    rays: NDArray[np.float32],
    weights: NDArray[np.float32],
    bandwidth: f32,
    hybrid: bool,
    sums: NDArray[np.float32],
) -> None:
    """For the first `count` places, the weighted R, G, B and number of the seeds within reach."""
    for i in range(0, count, LANES):
        here = load(at[0], i), load(at[1], i), load(at[2], i)
        ray = load(at_rays[0], i), load(at_rays[1], i), load(at_rays[2], i)
        red = green = blue = total = repeated(0)
        for j in range(weights.size):
            r, g, b = seeds[0, j], seeds[1, j], seeds[2, j]
            chord = _squared(ray[0] - rays[0, j], ray[1] - rays[1, j], ray[2] - rays[2, j])
            # The squared angle, from the squared chord; then the squared distance.
            apart = chord * (1 + chord * (f32(1 / 12) + chord * f32(1 / 68)))
            if hybrid:
                apart = apart * _squared(here[0] - r, here[1] - g, here[2] - b)
            inside = where(apart <= bandwidth * bandwidth, weights[j], 0)
            red, green, blue = red + inside * r, green + inside * g, blue + inside * b
            total = total + inside
        store(sums[0], i, red)
        store(sums[1], i, green)
        store(sums[2], i, blue)
        store(sums[3], i, total)


@step
def _squared(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    return x * x + y * y + z * z


def _join_rays(modes: NDArray[np.float32], weights: NDArray[np.float32], cosine: f32) -> Labels:
    """Take the mode with the most pixels on its ray, and those modes with it; repeat."""
    rays = modes / np.sqrt((modes * modes).sum(axis=0))
    labels = np.full(len(weights), -1, np.intp)
    _label_rays(rays, weights, cosine, np.zeros_like(weights), labels)
    return labels


@kernel
def _label_rays(
    rays: NDArray[np.float32], weights: NDArray, cosine: f32, support: NDArray, labels: Labels
) -> None:
    for i in range(labels.size):
        _add_support(rays, i, weights[i], cosine, support)
    for label in range(labels.size):
        best = -1
        for i in range(labels.size):
            if labels[i] < 0 and (best < 0 or support[i] > support[best]):
                best = i
        if best < 0:
            break
        for i in range(labels.size):
            if labels[i] < 0 and _cosine(rays, best, i) >= cosine:
                labels[i] = label
                _add_support(rays, i, -weights[i], cosine, support)


@step
def _add_support(rays: NDArray, mode: int, weight: f32, cosine: f32, support: NDArray) -> None:
    for i in range(support.size):
        support[i] += weight if _cosine(rays, mode, i) >= cosine else f32(0)


@step
def _cosine(rays: NDArray[np.float32], i: int, j: int) -> f32:
    return rays[0, i] * rays[0, j] + rays[1, i] * rays[1, j] + rays[2, i] * rays[2, j]
