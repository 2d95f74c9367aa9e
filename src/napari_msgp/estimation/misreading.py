"""Signs that the pixel values do not mean what they were taken to mean."""

import numpy as np
from numpy.typing import NDArray

from ..color.angles import angular_error
from .scene import Scene


def reading_warnings(scene: Scene) -> list[str]:
    levels, peak = scene.decoder.levels, scene.peak
    if _holds_8_bit_codes(scene):
        return [
            "These floats look like 8-bit values, which are nearly always sRGB, but they were "
            'taken as linear. Give encoding="srgb", or encoding="linear" if they really are.'
        ]
    # A curve with a toe is read wrongly if the data has fewer bits than its type.
    is_power_law = levels.curve.gamma is not None
    if is_power_law or peak is None or levels.full_scale < 65535 or peak > levels.full_scale / 16:
        return []
    return [
        f"The values reach only {peak:g} of {levels.full_scale:g}, the range over which the "
        f"{levels.curve.name} curve was read. If the data has fewer bits, give the white level."
    ]


def unstated_black_level(scene: Scene, darkest: NDArray, brightest: NDArray) -> list[str]:
    """A coloured light tints the shadows too; an offset makes them neutral, and well above 0."""
    levels = scene.decoder.levels
    if levels.black or not levels.curve.is_linear or darkest.min() < 0.02:
        return []
    shadows, lights = np.asarray(angular_error([darkest, brightest], [1, 1, 1]))
    if shadows >= 1.5 or lights <= 5:
        return []
    return [
        f"The shadows stop near {darkest.min() * scene.decoder.saturation:.4g} in all three "
        "channels, as when a camera adds an offset. If yours does, give its black level, or the "
        "light will come out too pale."
    ]


def _holds_8_bit_codes(scene: Scene) -> bool:
    if scene.image.dtype.kind != "f" or scene.image.curve is not None:
        return False
    samples = scene.source.samples()
    values = samples.values[::4, ::4][samples.shown[::4, ::4]]
    values = values[np.isfinite(values)]
    if not len(values) or values.max() > 255:
        return False
    codes = values * 255 if values.max() <= 1 else values
    whole = np.rint(codes)
    # The slack is that of float16.
    return bool(np.abs(codes - whole).max() < 0.13 and len(np.unique(whole)) > 16)
