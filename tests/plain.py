"""MSGP in plain NumPy, with no kernel, tile or pooling. The fast path is checked against it."""

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from napari_msgp.estimation.methods.msgp import angle_to_gray, plain_grayness

LARGEST_ANGLE = np.degrees(np.arccos(1 / np.sqrt(3)))


def contrasts(logs, contrast="log"):
    """Equation 5 for H×W×3 logs, with operators that are built apart from the package's."""
    y, x = np.mgrid[-2:3, -2:3]
    if contrast == "log":
        gaussian = np.exp(-(x**2 + y**2) / 2)
        weights = (x**2 + y**2 - 2) * gaussian / gaussian.sum()
        return np.abs(ndimage.correlate(logs, (weights - weights.mean())[..., None]))
    slopes = [
        ndimage.gaussian_filter(logs, 0.5, o, radius=2, axes=(0, 1)) for o in ((0, 1), (1, 0))
    ]
    return np.hypot(*slopes)


def grayness(linear, mask=None, contrast="log"):
    linear = linear.astype(float)
    shown = np.isfinite(linear).all(axis=-1) & (True if mask is None else mask)
    largest = linear.max(axis=-1) / linear[shown].max()
    known = shown & (linear > 0).all(axis=-1) & (largest < 0.9999)
    mean = plain_grayness(np.where(known[..., None], linear, np.nan), contrast)
    return np.where(known & (largest < 0.95), mean, np.nan)


def mean_shift(points, bandwidth=0.001, distance="hybrid"):
    """Each point's mode, under a flat kernel."""
    modes, moving = points.copy(), np.arange(len(points))
    for _ in range(50):
        apart = np.arccos(np.clip(1 - cdist(modes[moving], points, "cosine"), -1, 1))
        if distance == "hybrid":
            apart *= cdist(modes[moving], points)
        inside = apart <= bandwidth
        moving, inside = moving[inside.any(axis=1)], inside[inside.any(axis=1)]
        means = inside @ points / inside.sum(axis=1, keepdims=True)
        has_moved = np.abs(means - modes[moving]).max(axis=1) > 1e-12
        modes[moving], moving = means, moving[has_moved]
    return modes


def largest_cluster(modes):
    rays = modes / np.linalg.norm(modes, axis=1, keepdims=True)
    on_ray = rays @ rays.T >= np.cos(np.radians(10))
    return on_ray[on_ray.sum(axis=1).argmax()]


def msgp(linear, percentage=0.1, bandwidth=0.001, contrast="log", distance="hybrid"):
    gray = grayness(linear, contrast=contrast).ravel()
    grayest = np.argsort(gray)[: max(100, round(gray.size * percentage / 100))]
    points = linear.reshape(-1, 3)[grayest].astype(float)
    points /= points.max()
    light = points[largest_cluster(mean_shift(points, bandwidth, distance))].mean(axis=0)
    return light / np.linalg.norm(light)


def msgp_plus(linear):
    """For an image small enough to be its own thumbnail, with NaN at unusable pixels."""
    usable = np.isfinite(linear[..., :1])

    def mean_around(values, size):
        sums, counts = (
            ndimage.uniform_filter(np.where(usable, v, 0.0), size, mode="constant", axes=(0, 1))
            for v in (values, 1)
        )
        return np.where(usable, sums, np.nan) / counts

    logs = np.log(linear)
    padded = np.pad(logs, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
    up, down, left, right = (
        np.where(np.isnan(side), logs, side)
        for side in (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
    )
    deltas = np.hypot(down - up, right - left)
    angles = np.radians(np.where(deltas.sum(axis=-1) > 1e-4, angle_to_gray(deltas), LARGEST_ANGLE))
    trust = (mean_around(angles[..., None], 3)[..., 0] + 0.01) ** -2

    brightness = np.exp(logs.mean(axis=-1))
    local_white = ndimage.maximum_filter(np.nan_to_num(brightness), 15, mode="constant")
    excess = linear - mean_around(linear, 5)
    excess = np.log(np.where(excess > 1e-5 * linear, excess, np.nan))
    cues = [
        (logs, trust * brightness * (brightness / local_white) ** 16),
        (excess, trust * np.exp(excess.mean(axis=-1)) ** 2),
    ]
    votes = [
        (c[w > 0] - c[w > 0].mean(axis=1)[:, None], w[w > 0]) for c, w in cues if (w > 0).any()
    ]
    centre = np.mean([np.average(c, 0, w) for c, w in votes], axis=0)
    near = [(c, w * np.exp(-((c - centre) ** 2).sum(axis=1) / (2 * 0.2**2))) for c, w in votes]
    return np.exp(np.mean([np.average(c, 0, w) for c, w in near], axis=0))


def correct(image, light):
    """For linear uint16."""
    return np.clip(np.rint(image * (light[1] / light)), 0, 65535).astype(np.uint16)
