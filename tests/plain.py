"""MSGP in plain NumPy and SciPy, equation by equation. The fast path is checked against it."""

import numpy as np
from scipy import ndimage

LARGEST_ANGLE = np.degrees(np.arccos(1 / np.sqrt(3)))


def contrasts(logs, contrast="log"):
    """Equation 5, for H×W×3 logs."""
    y, x = np.mgrid[-2:3, -2:3]
    if contrast == "log":
        gaussian = np.exp(-(x**2 + y**2) / 2)
        weights = (x**2 + y**2 - 2) * gaussian / gaussian.sum()
        return np.abs(ndimage.correlate(logs, (weights - weights.mean())[..., None]))
    slopes = [
        ndimage.gaussian_filter(logs, 0.5, o, radius=2, axes=(0, 1)) for o in ((0, 1), (1, 0))
    ]
    return np.hypot(*slopes)


def angle_to_gray(deltas):
    """Equation 9, in degrees."""
    with np.errstate(invalid="ignore", divide="ignore"):
        cosine = np.abs(deltas).sum(axis=-1) / np.sqrt(3) / np.linalg.norm(deltas, axis=-1)
    return np.degrees(np.arccos(np.minimum(cosine, 1)))


def grayness(linear, mask=None, contrast="log"):
    linear = linear.astype(float)
    shown = np.isfinite(linear).all(axis=-1) & (True if mask is None else mask)
    largest = linear.max(axis=-1) / linear[shown].max()
    known = shown & (linear > 0).all(axis=-1) & (largest < 0.9999)
    deltas = contrasts(np.log(np.where(known[..., None], linear, np.nan)), contrast)
    total = deltas.sum(axis=-1)
    angles = np.where(total > 1e-4, angle_to_gray(deltas), LARGEST_ANGLE)
    weights = np.where(np.isnan(total), 0.01, 1)
    mean = ndimage.uniform_filter(angles * weights, 7) / ndimage.uniform_filter(weights, 7)
    return np.where(known & (largest < 0.95), mean, np.nan)


def mean_shift(points, bandwidth=0.001, distance="hybrid"):
    """Each point's mode, under a flat kernel."""

    def step(mode):
        cosines = points @ mode / np.linalg.norm(points, axis=1) / np.linalg.norm(mode)
        apart = np.arccos(np.minimum(cosines, 1))
        if distance == "hybrid":
            apart *= np.linalg.norm(points - mode, axis=1)
        inside = apart <= bandwidth
        return points[inside].mean(axis=0) if inside.any() else mode

    modes = points.copy()
    for mode in modes:
        for _ in range(50):
            moved = step(mode)
            if (moved == mode).all():
                break
            mode[:] = moved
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
