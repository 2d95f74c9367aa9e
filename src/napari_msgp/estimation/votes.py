"""Every cell of the thumbnail votes for a light. `msgp-plus` and the confidence count the votes.

Colours are handled as chroma: log RGB less its mean. A cast shifts all chroma alike and scales all
brightness (the geometric mean) alike, so nothing here prefers one camera's colours.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from ..kernels import lanes as ln
from ..kernels.approximations import LARGEST_SPREAD, angle_of, exp, log, spread_of
from ..kernels.compiling import step
from ..kernels.contrast import FLAT_CONTRAST
from ..kernels.lanes import LANES, Lanes, load, store, where

Plane = NDArray[np.float32]
Grid = tuple[int, int, int]
"""Where the cells begin and end on a sheet, and the step from row to row."""

GRAYNESS_FLOOR = 0.01
"""In radians. Noise hides smaller angles, so no cell may win by being grayer than this."""
NEIGHBOURHOOD = 15
"""The cells, about a quarter of the picture across, among which one is the local white."""
WHITE_SHARPNESS = 16
"""A cell 4% darker than its local white has half the vote."""
HIGHLIGHT_SURROUND = 5
"""The cells across which a highlight's surface colour is taken."""
CONSENSUS_WIDTH = 0.2
"""In chroma, about 6.5°: the Gaussian kernel of the one mean-shift step that discounts outliers."""

LINEAR, CHROMA, WEIGHTS, FINAL_WEIGHTS, GRAYNESS, _SCRATCH = 0, 3, 9, 11, 13, 14
_SUM, _LARGEST = False, True
_BORDER = NEIGHBOURHOOD // 2
_DEGREE = f32(np.radians(1))
_ROUNDING = f32(1e-5)
"""A cell that exceeds its surround by less than this share is no highlight."""


@dataclass(frozen=True, eq=False)
class Votes:
    """The votes of h×w cells, on two cues: local whites, and highlights.

    Attributes
    ----------
    planes
        Of h×w. From `LINEAR` on, the three of the cells' light. From `CHROMA`, three for each cue:
        what a cell votes for. From `WEIGHTS` and `FINAL_WEIGHTS`, one for each cue: how strongly,
        before and after the mean-shift step. A cue's weights add up to 1, or to 0 if it has no
        votes. `GRAYNESS` is in radians, and NaN where unusable.
    consensus
        The chroma of the light.
    """

    planes: Plane
    consensus: NDArray[np.float64]

    @property
    def strength(self) -> Plane:
        return self.planes[WEIGHTS] + self.planes[WEIGHTS + 1]

    @property
    def grayness(self) -> Plane:
        return self.planes[GRAYNESS]

    @property
    def light(self) -> NDArray[np.float64]:
        return np.exp(self.consensus)


def blank_votes(height: int, width: int) -> tuple[Votes, Plane]:
    """Votes for `vote` to fill in, and the sheets of which they are a view.

    A sheet is flat and has a border of unusable cells, so that every step is one long loop. Two
    more rows take what the last vector overshoots.
    """
    sheets = np.empty((_SCRATCH + 4, height + 2 * _BORDER + 2, width + _BORDER), np.float32)
    planes = sheets[:_SCRATCH, _BORDER : _BORDER + height, :width]
    return Votes(planes, np.zeros(3)), sheets.reshape(len(sheets), -1)


@step
def vote(sums: Plane, sheets: Plane, consensus: NDArray[np.float64]) -> bool:
    """From each cell's sums of R, G, B and 1. False if no cell has any contrast."""
    height, width, _ = sums.shape
    pitch = width + _BORDER
    grid = _BORDER * pitch, (_BORDER + height) * pitch, pitch
    for sheet in range(len(sheets)):
        for i in range(sheets.shape[1]):
            sheets[sheet, i] = np.nan
    for channel in range(3):
        for y in range(height):
            line = sheets[LINEAR + channel][(y + _BORDER) * pitch :]
            for x in range(width):
                line[x] = sums[y, x, channel] / sums[y, x, 3]
    if not _find_grayness(sheets, grid):
        return False
    _cast(sheets, grid)
    _count(sheets, grid, consensus)
    return True


@step
def _find_grayness(sheets: Plane, grid: Grid) -> bool:
    """This also leaves the cells' logs in place of the first cue's chroma."""
    logs, angles, has_contrast = sheets[CHROMA:], sheets[_SCRATCH], 0
    for channel in range(3):
        for i in _vectors(grid):
            store(logs[channel], i, log(load(sheets[LINEAR + channel], i)))
    for i in _vectors(grid):
        r, g, b = _slope(logs[0], i, grid), _slope(logs[1], i, grid), _slope(logs[2], i, grid)
        spread = ln.nan_unless(_is_usable(sheets, i), spread_of(r, g, b, f32(FLAT_CONTRAST)))
        has_contrast |= ln.bits_of(spread < LARGEST_SPREAD)
        store(angles, i, angle_of(spread, _DEGREE))
    _window_mean(angles, 3, sheets, grid, sheets[GRAYNESS])
    return has_contrast != 0


@step
def _cast(sheets: Plane, grid: Grid) -> None:
    whites, highlights = sheets[CHROMA:], sheets[CHROMA + 3 :]
    level, local_white = sheets[_SCRATCH], sheets[_SCRATCH + 1]
    for channel in range(3):
        _window_mean(
            sheets[LINEAR + channel], HIGHLIGHT_SURROUND, sheets, grid, highlights[channel]
        )
    for i in _vectors(grid):
        store(level, i, _set_chroma(whites, i, _load_rgb(whites, i)))
    _window(level, NEIGHBOURHOOD, _LARGEST, sheets[-1], grid, local_white)
    for i in _vectors(grid):
        softened = load(sheets[GRAYNESS], i) + GRAYNESS_FLOOR
        trust, own = 1 / (softened * softened), load(level, i)
        whiteness = own + WHITE_SHARPNESS * (own - load(local_white, i))
        store(sheets[WEIGHTS], i, _or(trust * exp(whiteness), 0))
        # A highlight is the light's own colour, added to that of the surface around it.
        (r, g, b), around = _load_rgb(sheets[LINEAR:], i), _load_rgb(highlights, i)
        logs = _log_excess(r, around[0]), _log_excess(g, around[1]), _log_excess(b, around[2])
        store(sheets[WEIGHTS + 1], i, _or(trust * exp(2 * _set_chroma(highlights, i, logs)), 0))


@step
def _count(sheets: Plane, grid: Grid, consensus: NDArray[np.float64]) -> None:
    _weigh(sheets, WEIGHTS, grid, consensus)
    for cue in range(2):
        for i in _vectors(grid):
            r, g, b = _load_rgb(sheets[CHROMA + 3 * cue :], i)
            r, g, b = r - consensus[0], g - consensus[1], b - consensus[2]
            apart = (r * r + g * g + b * b) * f32(0.5 / CONSENSUS_WIDTH**2)
            near = exp(0 - ln.smaller(apart, 30))
            store(sheets[FINAL_WEIGHTS + cue], i, load(sheets[WEIGHTS + cue], i) * near)
    _weigh(sheets, FINAL_WEIGHTS, grid, consensus)


@step
def _weigh(sheets: Plane, first: int, grid: Grid, mean: NDArray[np.float64]) -> None:
    """Scale each cue's weights to add up to 1, and find the mean chroma under them."""
    red = green = cues = 0.0
    for cue in range(2):
        weights = sheets[first + cue][grid[0] : grid[1]]
        reds, greens = sheets[CHROMA + 3 * cue][grid[0] :], sheets[CHROMA + 3 * cue + 1][grid[0] :]
        total = cue_red = cue_green = 0.0
        for i in range(weights.size):
            weight = np.float64(weights[i])
            total += weight
            cue_red, cue_green = cue_red + weight * reds[i], cue_green + weight * greens[i]
        if total > 0:
            red, green, cues = red + cue_red / total, green + cue_green / total, cues + 1
            for i in range(weights.size):
                weights[i] *= 1 / total
    mean[0], mean[1], mean[2] = red / cues, green / cues, -(red + green) / cues


@step
def _vectors(grid: Grid) -> range:
    return range(grid[0], grid[1], LANES)


@step
def _is_usable(sheets: Plane, i: int) -> Lanes:
    return 0 < load(sheets[LINEAR], i)  # noqa: SIM300


@step
def _or(value: Lanes, otherwise: Lanes) -> Lanes:
    return where(value <= value, value, otherwise)


@step
def _load_rgb(sheets: Plane, i: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(sheets[0], i), load(sheets[1], i), load(sheets[2], i)


@step
def _slope(sheet: Plane, i: int, grid: Grid) -> Lanes:
    """The gradient's size. A neighbour that is missing counts as no change."""
    own, pitch = load(sheet, i), grid[2]
    down = _or(load(sheet, i + pitch), own) - _or(load(sheet, i - pitch), own)
    across = _or(load(sheet, i + 1), own) - _or(load(sheet, i - 1), own)
    return ln.square_root(down * down + across * across)


@step
def _log_excess(value: Lanes, around: Lanes) -> Lanes:
    return log(ln.nan_unless(value * _ROUNDING < value - around, value - around))


@step
def _set_chroma(chroma: Plane, i: int, logs: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    """Store the chroma of log RGB, 0 where that is unknown, and return its mean."""
    level = (logs[0] + logs[1] + logs[2]) * f32(1 / 3)
    for channel in range(3):
        store(chroma[channel], i, _or(logs[channel] - level, 0))
    return level


@step
def _window_mean(sheet: Plane, size: int, sheets: Plane, grid: Grid, out: Plane) -> None:
    """NaN at the cells that are unusable."""
    counts = sheets[-2]
    for i in _vectors(grid):
        store(counts, i, ln.nan_unless(_is_usable(sheets, i), 1))
    _window(counts, size, _SUM, sheets[-1], grid, counts)
    _window(sheet, size, _SUM, sheets[-1], grid, out)
    for i in _vectors(grid):
        store(out, i, ln.nan_unless(_is_usable(sheets, i), load(out, i) / load(counts, i)))


@step
def _window(sheet: Plane, size: int, largest: bool, spare: Plane, grid: Grid, out: Plane) -> None:
    """The sum, or the largest, of the numbers in size×size cells."""
    for source, target, stride in ((sheet, spare, 1), (spare, out, grid[2])):
        for i in _vectors(grid):
            result = ln.repeated(-np.inf if largest else 0)
            for shift in range(-(size // 2), size // 2 + 1):
                value = load(source, i + shift * stride)
                result = ln.larger(result, value) if largest else result + _or(value, 0)
            store(target, i, result)
