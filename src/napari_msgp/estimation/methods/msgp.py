"""The methods that average the grayest pixels: Mean-Shifted Gray Pixel and its forerunners."""

import numpy as np
from numpy.typing import NDArray

from ...kernels.contrast import FLAT_CONTRAST, LARGEST_ANGLE, REACH, laplacian_of_gaussian
from ...kernels.grayness import angular_grayness
from ...kernels.pixels import Pixels
from ...progress import Progress
from ..candidates import Measure, grayest_pixels
from ..clustering import k_means, mean_shift
from ..finding import Finding
from ..scene import Scene
from ..source import NUMPY_TILE_PIXELS

# The original grayness has no upper bound. A pixel that reaches this one is no evidence.
ORIGINAL_WORST = 10.0


def msgp(
    scene: Scene,
    *,
    percentage: float,
    bandwidth: float,
    contrast: str,
    clustering: str,
    distance: str,
    clusters: int,
) -> Finding:
    """Qian et al. (2019): the mean colour of the largest cluster among the grayest pixels."""
    grayness, candidates = grayest_pixels(scene, _angular(contrast), percentage)
    points = candidates.colors / candidates.colors.max()
    if clustering == "k-means":
        labels = k_means(points, clusters)
    else:
        labels = mean_shift(points, bandwidth, distance)
    light = np.einsum("n,nc->c", (labels == 0).astype(float), points)
    return Finding(light, grayness, candidates, labels)


def gray_pixel_angular(scene: Scene, *, percentage: float, contrast: str) -> Finding:
    """GP* of Qian et al. (2019): the mean colour of all the grayest pixels."""
    return _mean_of_grayest(scene, _angular(contrast), percentage)


def gray_pixel(scene: Scene, *, percentage: float) -> Finding:
    """Yang, Gao and Li (2015): the same, by a grayness that depends on luminance."""
    measure = Measure(_original_grayness, REACH, ORIGINAL_WORST, NUMPY_TILE_PIXELS)
    return _mean_of_grayest(scene, measure, percentage)


def _angular(contrast: str) -> Measure:
    return Measure(
        lambda pixels, progress: angular_grayness(pixels, contrast, progress),
        REACH,
        float(LARGEST_ANGLE),
    )


def _mean_of_grayest(scene: Scene, measure: Measure, percentage: float) -> Finding:
    grayness, candidates = grayest_pixels(scene, measure, percentage)
    labels = np.zeros(len(candidates.colors), np.intp)
    return Finding(candidates.colors.mean(axis=0), grayness, candidates, labels)


def _original_grayness(pixels: Pixels, progress: Progress) -> tuple[NDArray[np.float32], None]:
    """Equation 7, divided by luminance to favour bright pixels, and averaged over 7×7."""
    from scipy import ndimage

    linear = np.moveaxis(pixels.linear(), -1, 0)
    deltas = np.abs([ndimage.correlate(np.log(c), laplacian_of_gaussian()) for c in linear])
    with np.errstate(all="ignore"):
        spread = np.sqrt(deltas.var(axis=0) / deltas.mean(axis=0)) / linear.mean(axis=0)
    has_contrast = deltas.sum(axis=0) > FLAT_CONTRAST
    spread = np.where(has_contrast, np.minimum(spread, ORIGINAL_WORST), ORIGINAL_WORST)
    for axis in (0, 1):
        spread = ndimage.correlate1d(spread, np.full(7, 1 / 7), axis)
    return np.where(np.isnan(linear[0]), np.nan, spread).astype(np.float32), None
