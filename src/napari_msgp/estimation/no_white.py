"""Pictures whose colours were not made by a white light on surfaces, so that none can be found."""

import numpy as np
from numpy.typing import NDArray

from ..color.angles import angular_error
from .scene import Scene
from .votes import Planes

NO_COLOR = "The three channels are equal, so the image holds no colour."
MOSAIC = (
    "The three channels are equal and hold a 2×2 pattern, so this looks like a camera's Bayer "
    "mosaic. Demosaic it first, or open the camera's RAW file."
)
PURE_COLORS = (
    "The colours are pure and nothing is gray, as in fluorescence or a false-colour map, so there "
    "is no white light to remove."
)
DARK_FIELD = (
    "The background is black, as in darkfield or fluorescence, so only the specimen's own colour "
    "is to be seen."
)
DRAWING = "This looks like a plot or a drawing, which no light has tinted."

PALE = 0.15
"""Even under a strong cast, the weakest channel of a white has this share of the strongest."""
NO_GRAY_DEGREES = 13.5
LARGEST_GAIN, STRONGEST_LAMP_DEGREES = 25, 43


def why_no_white(scene: Scene) -> str | None:
    """One of the sentences above, or None if the picture may well show its light."""
    return scene.once(_why_no_white)


def why_no_color(scene: Scene) -> str | None:
    samples = scene.source.samples()
    red, green, blue = np.moveaxis(samples.values[::4, ::4], 2, 0).astype(np.float32)
    shown = samples.shown[::4, ::4]
    slack = 1 if samples.values.dtype == np.uint8 else 1e-6 * np.abs(green)
    differs = (np.abs(red - green) > slack) | (np.abs(blue - green) > slack)
    if (differs & shown).any() or not shown.any():
        return None
    return MOSAIC if _is_mosaic(scene) else NO_COLOR


def _why_no_white(scene: Scene) -> str | None:
    if cause := why_no_color(scene):
        return cause
    samples = scene.source.samples()
    if _is_plainly_a_scene(scene.thumbnail.linear, samples.values[::4, ::4, 1]):
        return None
    stored, shown = np.ascontiguousarray(samples.values[::2, ::2]), samples.shown[::2, ::2]
    pixels = scene.decoder.pixels(stored, None)
    linear = pixels.decode(pixels.values)
    red, green, blue = linear[..., 0], linear[..., 1], linear[..., 2]
    lowest, highest = (
        np.minimum(np.minimum(red, green), blue),
        np.maximum(np.maximum(red, green), blue),
    )
    shown = shown & np.isfinite(highest + lowest)
    levels = np.sort(highest[shown])
    if len(levels) < 16 or levels[-1] <= 0:
        return None
    if _is_drawing(stored, lowest, highest, shown):
        return DRAWING
    floor, bright = levels[len(levels) // 5], levels[-len(levels) // 500]
    lit = shown & (highest > 0.1 * bright)
    pale = np.mean(lowest[lit] > PALE * highest[lit]) if lit.any() else 0
    black = np.searchsorted(levels, min(2 * floor + 0.003 * bright, 0.05 * bright)) / len(levels)
    if pale < 0.25:
        # A strong cast makes colours pure too, but all of one hue, and on no black ground.
        hues = 3 * linear[lit].argmax(axis=1) + linear[lit].argmin(axis=1)
        one_hue = np.bincount(hues, minlength=1).max() / max(len(hues), 1)
        if _is_no_lamp(scene) or (_has_no_gray(scene) and (one_hue < 0.85 or black > 0.3)):
            return PURE_COLORS
        if pale < 0.1 and (one_hue < 0.7 or black > 0.45):
            return PURE_COLORS
    if black > 0.45:
        # A dark surface takes the light's tint. Where the black has one, ask for more of it.
        tint = linear[shown & (highest <= 2 * floor)].mean(axis=0)
        is_lit = floor > 0.006 * bright and tint.min() < 0.8 * tint.max()
        if _empty_share(highest, shown, bright) > (0.62 if is_lit else 0.42):
            return DARK_FIELD
    return None


def _is_plainly_a_scene(linear: Planes, green: NDArray) -> bool:
    """A quick test that spares most photographs the rest: much is lit and pale, and little flat."""
    lowest, highest = linear.min(axis=0), linear.max(axis=0)
    is_lit = highest > 0.05 * np.fmax.reduce(highest, axis=None)
    is_pale = is_lit & (lowest > 1.3 * PALE * highest)
    repeats = green[:, 1:] == green[:, :-1]
    return bool(is_lit.mean() > 0.6 and is_pale.mean() > 0.45 and repeats.mean() < 0.2)


def _is_no_lamp(scene: Scene) -> bool:
    if (votes := scene.votes) is None or votes.light.max() > LARGEST_GAIN * votes.light.min():
        return True
    return bool(angular_error(votes.light, [1, 1, 1]) > STRONGEST_LAMP_DEGREES)


def _has_no_gray(scene: Scene) -> bool:
    """Shading changes all channels alike. Where colour encodes a value, nothing does."""
    if (votes := scene.votes) is None:
        return True
    brightness = scene.thumbnail.linear.max(axis=0)
    grayness = votes.grayness[brightness > 0.1 * np.nanmax(brightness)]
    return np.degrees(np.percentile(grayness, 5)) > NO_GRAY_DEGREES


def _empty_share(highest: NDArray, shown: NDArray[np.bool_], bright: float) -> float:
    """The share that is one even black. The shadows of a dark room still have things in them."""
    height, width = (size // 2 * 2 for size in highest.shape)
    cells = np.where(shown, highest, np.nan)[:height, :width]
    cells = cells.reshape(height // 2, 2, width // 2, 2).mean(axis=(1, 3)).ravel()
    cells = cells[~np.isnan(cells)]
    if not len(cells):
        return 0.0
    return float(np.mean(cells <= 1.25 * max(np.percentile(cells, 20), 0) + 0.001 * bright))


def _is_drawing(stored: NDArray, lowest: NDArray, highest: NDArray, shown: NDArray) -> bool:
    """Paper of one exact gray with black ink, and little that has the texture of a real thing."""
    green = stored[..., 1]
    is_flat = green[:, 1:] == green[:, :-1]
    if is_flat.mean() < 0.3:
        return False
    is_gray = shown & (highest - lowest <= 0.05 * highest + 0.01)
    paper = is_gray & (lowest > 0.6)
    ink = is_gray & (highest < 0.2)
    thing = ~paper[:, 1:] & ~paper[:, :-1] & ~is_flat & shown[:, 1:]
    solid = thing[1:-1] & thing[2:] & thing[:-2]
    if paper.mean() < 0.3 or ink.mean() < 0.001 or solid.mean() > 0.2:
        return False
    return bool((green[paper] == np.median(green[paper])).mean() > 0.7)


def _is_mosaic(scene: Scene) -> bool:
    """In a mosaic a pixel is more like its second neighbour than like its first."""
    rows, columns = (slice(max(n // 2 - 64, 0), min(n // 2 + 64, n)) for n in scene.shape)
    middle = scene.source.read((rows, columns))[0][..., 1].astype(np.float32)
    first, second = (np.abs(middle[:, step:] - middle[:, :-step]).mean() for step in (1, 2))
    return bool(first > 1.3 * second)
