"""The methods that read the light off a surface known to be neutral."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...color.angles import angular_error
from ...errors import MsgpError, NoEstimateError
from ..finding import Finding
from ..flat import shading_of
from ..scene import Scene
from ..source import NUMPY_TILE_PIXELS

UNEVEN_DEGREES = 3.0
"""A neutral surface whose parts differ from its mean by more than this, on average, is suspect."""

CLIPPED_GLASS = 0.99
"""Scanners set blank glass just under white, so the usual 5% margin would discard it."""
SMOOTH = 0.04
"""Blank glass varies by less than this share from cell to cell."""
BACKGROUND_DEPTH = 0.1
"""How much darker than its brightest part the background may be."""
LEAST_BACKGROUND, AMPLE_BACKGROUND = 0.002, 0.01


def reference(scene: Scene) -> Finding:
    """The mean colour of the usable pixels in the mask."""
    scene = scene.with_highlights(look_around=True)
    total, marked, usable = np.zeros(3), 0, 0
    for tile in scene.tiles(pixels=NUMPY_TILE_PIXELS):
        colors = tile.pixels.linear_at(*np.nonzero(tile.pixels.mask))
        marked += len(colors)
        colors = colors[((colors > 0) & (colors < scene.decoder.limit)).all(axis=1)]
        usable += len(colors)
        total += colors.sum(axis=0, dtype=np.float64)
    if usable == 0:
        raise NoEstimateError(
            f"The marked region is {'all clipped, black or NaN' if marked else 'empty'}. "
            "Mark a white or gray surface that is well lit, but not at the top of the range."
        )
    # A coarse copy, in which noise has averaged out, shows whether the region is one colour.
    cells = scene.shrunk(16).linear.reshape(3, -1).T
    cells = cells[np.isfinite(cells[:, 0])]
    uneven = _mean_angle(cells, total) if len(cells) else 0.0
    confidence, warnings = _confidence(uneven), []
    if uneven > UNEVEN_DEGREES:
        warnings.append(
            f"The marked region's colour varies by {uneven:.0f}°. Mark only one neutral surface."
        )
    if usable < marked / 2:
        confidence = min(confidence, 0.4)
        warnings.append("Most of the marked region is clipped or black. Mark a mid-gray surface.")
    return Finding(total, confidence=confidence, warnings=tuple(warnings))


def flat(scene: Scene, *, flat: Any, dark: Any) -> Finding:
    """The colour of a blank frame."""
    if flat is None:
        raise MsgpError("The method 'flat' needs a blank frame. Give one as --flat (flat=).")
    return shading_of(scene.image, flat, dark).finding()


def brightfield(scene: Scene) -> Finding:
    """The colour of blank glass: a specimen only absorbs, so that is the brightest smooth area."""
    limit = CLIPPED_GLASS if scene.looks_clipped() else np.inf
    cell_count = int(np.clip(scene.shape[0] * scene.shape[1] / 16, 32**2, 256**2))
    linear = scene.with_limit(1e6).shrunk(round(cell_count**0.5)).linear
    seen = np.count_nonzero(np.isfinite(linear[0]))
    if seen == 0:
        raise scene.nothing_usable()
    clipped = linear.max(axis=0) >= limit
    linear[:, clipped] = np.nan
    background = _brightest_smooth(linear, fewest=max(4, round(LEAST_BACKGROUND * seen)))
    mostly_clipped = np.count_nonzero(clipped) > max(len(background), AMPLE_BACKGROUND * seen)
    light = np.median(background, axis=0) if len(background) else np.zeros(3)
    outshine = np.count_nonzero((linear > 1.2 * light[:, None, None]).any(axis=0))
    if len(background) == 0 or outshine > max(len(background) / 2, LEAST_BACKGROUND * seen):
        raise NoEstimateError(
            "No blank background was found"
            + (
                ": it seems to be clipped. Use a darker exposure"
                if mostly_clipped
                else ". Include some bare glass in the image"
            )
            + ", or take the light from a blank field and apply that."
        )
    uneven, share = _mean_angle(background, light), len(background) / seen
    warnings = []
    if mostly_clipped:
        warnings.append(
            "More of the image is clipped than is usable background, so pale tissue may have been "
            "taken for it. Use a darker exposure."
        )
    if share < AMPLE_BACKGROUND or uneven > UNEVEN_DEGREES:
        warnings.append(
            f"There may be no blank background: the best area is {share:.1%} of the image, and its "
            f"colour varies by {uneven:.1f}°. Include more bare glass."
        )
    confidence = min(_confidence(uneven), 0.4 if warnings else 1)
    return Finding(light, confidence=confidence, warnings=tuple(warnings))


def _brightest_smooth(linear: NDArray[np.float32], fewest: int) -> NDArray[np.float64]:
    """The colours of the background's cells; none if fewer than `fewest` cells are smooth."""
    logs = np.log(linear, dtype=np.float64)
    padded = np.pad(logs, ((0, 0), (1, 1), (1, 1)), "edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(1, 2))
    smooth = (around.std(axis=(3, 4)) < SMOOTH).all(axis=0)
    levels = logs.mean(axis=0)[smooth]
    if len(levels) < fewest:
        return np.empty((0, 3))
    bright = levels > np.partition(levels, -fewest)[-fewest] + np.log(1 - BACKGROUND_DEPTH)
    return np.exp(logs[:, smooth][:, bright].T)


def _mean_angle(colors: NDArray, light: NDArray) -> float:
    return float(np.average(angular_error(colors, light), weights=colors.sum(axis=1)))


def _confidence(uneven: float) -> float:
    return 1 / (1 + (uneven / UNEVEN_DEGREES) ** 2)
