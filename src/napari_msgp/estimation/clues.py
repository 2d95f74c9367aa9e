"""What the thumbnail's votes say of a scene, whichever method found its light."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernels.compiling import step
from .votes import CHROMA, FINAL_WEIGHTS, GRAYNESS, LINEAR, WEIGHTS, Plane

DEGREES_PER_CHROMA = math.degrees(1 / math.sqrt(3))
SAME_COLOR = 0.1
"""In chroma, about 3°."""
SECTORS = 3**4, 3, 4


@dataclass(frozen=True)
class Clues:
    """Angles are in degrees.

    Attributes
    ----------
    darkest, brightest
        The smallest and the largest value of each channel.
    scatter
        The mean angle between the votes and their consensus.
    grayness
        The mean grayness of the local whites.
    common
        The share of the picture that has the consensus's colour.
    split
        The largest difference between two halves that whites, highlights and plain means all show.
        A second light shifts all three alike; a coloured object seldom does.
    """

    darkest: tuple[float, float, float]
    brightest: tuple[float, float, float]
    scatter: float
    grayness: float
    common: float
    split: float


@step
def survey(planes: Plane, consensus: NDArray[np.float64], sectors: NDArray[np.float64]) -> tuple:
    """The fields of `Clues`, from those of `Votes`. `sectors` is zeros of the shape `SECTORS`."""
    linear, chroma, grayness = planes[LINEAR:], planes[CHROMA:], planes[GRAYNESS]
    weights, final_weights = planes[WEIGHTS:], planes[FINAL_WEIGHTS:]
    height, width = grayness.shape
    low, high = (np.inf, np.inf, np.inf), (0.0, 0.0, 0.0)
    scatter = cues = gray = common = usable = 0.0
    for y, x in np.ndindex(height, width):
        if np.isnan(grayness[y, x]):
            continue
        r, g, b = (
            np.float64(linear[0, y, x]),
            np.float64(linear[1, y, x]),
            np.float64(linear[2, y, x]),
        )
        low = min(low[0], r), min(low[1], g), min(low[2], b)
        high = max(high[0], r), max(high[1], g), max(high[2], b)
        gray += float(final_weights[0, y, x] * grayness[y, x])
        usable += 1
        sector = _sector((2 * y + 1) / height - 1, (2 * x + 1) / width - 1)
        for kind in range(3):  # whites, highlights, and all cells alike
            cue, weight = kind % 2, float(weights[kind, y, x]) if kind < 2 else 1.0
            squared = 0.0
            for channel in range(3):
                voted = chroma[3 * cue + channel, y, x]
                sectors[sector, kind, channel] += weight * voted
                squared += (voted - consensus[channel]) ** 2
            sectors[sector, kind, 3] += weight
            if kind < 2:
                scatter, cues = scatter + weight * np.sqrt(squared), cues + weight
            else:
                common += squared < SAME_COLOR**2
    scatter, split = DEGREES_PER_CHROMA * scatter / cues, DEGREES_PER_CHROMA * _split(sectors)
    return low, high, scatter, np.degrees(gray), common / usable, split


@step
def _sector(y: float, x: float) -> int:
    """A digit for each cut (upright, level, two diagonals): 0 and 2 are its sides, 1 lies on it."""
    sector = 0
    for side in (x, y, x + y, x - y):
        sector = 3 * sector + (side > -0.1) + (side > 0.1)
    return sector


@step
def _split(sectors: NDArray[np.float64]) -> float:
    largest = 0.0
    for digit in (1, 3, 9, 27):
        white, highlight = _shift(sectors, digit, 0), _shift(sectors, digit, 1)
        r, g, b = white[0] + highlight[0], white[1] + highlight[1], white[2] + highlight[2]
        least = np.inf
        for shift in (white, highlight, _shift(sectors, digit, 2)):
            least = min(least, shift[0] * r + shift[1] * g + shift[2] * b)
        largest = max(largest, least / np.sqrt(r * r + g * g + b * b + 1e-12))
    return largest


@step
def _shift(sectors: NDArray[np.float64], digit: int, kind: int) -> tuple[float, float, float]:
    """The change in mean chroma across a cut; none if a side has no votes."""
    red = green = 0.0
    for side in (0, 2):
        side_red = side_green = total = 0.0
        for sector in range(len(sectors)):
            if sector // digit % 3 == side:
                sums = sectors[sector, kind]
                side_red, side_green, total = (
                    side_red + sums[0],
                    side_green + sums[1],
                    total + sums[3],
                )
        if total == 0:
            return 0.0, 0.0, 0.0
        red, green = red + (side - 1) * side_red / total, green + (side - 1) * side_green / total
    return red, green, -red - green
