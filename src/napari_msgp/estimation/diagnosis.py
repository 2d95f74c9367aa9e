"""Slow, close looks at a frame's values: is it clipped, and why does it give no estimate?"""

import numpy as np

from ..kernels.pixels import Decoder
from ..progress import Progress
from .source import NUMPY_TILE_PIXELS, Source

SMALLEST_SIDE = 8


def piles_up_at(peak: float, source: Source, black: float, progress: Progress) -> bool:
    """Whether the largest value is a ceiling, though it is no converter's largest code."""
    near = peak - 0.02 * (peak - black)
    total = just_below = at_peak = in_two_channels = 0
    colors: set[bytes] = set()
    for window in source.windows(NUMPY_TILE_PIXELS):
        progress(0)
        values, mask = source.read(window)
        is_near = np.maximum(np.maximum(values[..., 0], values[..., 1]), values[..., 2]) >= near
        total += is_near.size if mask is None else int(np.count_nonzero(mask))
        bright = values[is_near if mask is None else is_near & mask]
        channels = (bright == peak).sum(axis=1)
        just_below += int(np.count_nonzero(channels == 0))
        at_peak += int(np.count_nonzero(channels))
        in_two_channels += int(np.count_nonzero(channels > 1))
        top = bright[channels > 0]
        colors.update(color.tobytes() for color in top[:: len(top) // 64 + 1])
    # Different colours share one value only under a ceiling. A small spot with equal channels is
    # a blown highlight; a wide one is a neutral background.
    shared = len(colors) > 2 and at_peak > just_below
    return shared or just_below < in_two_channels < 0.2 * total


def is_outshone(peak: float, source: Source, black: float, progress: Progress) -> bool:
    """Whether more of the frame, mask aside, is well above `peak` than a scale bar would cover."""
    whole, above, brighter = Source(source.data, None), peak + 0.05 * (peak - black), 0
    for window in whole.windows(NUMPY_TILE_PIXELS):
        progress(0)
        brighter += int(np.count_nonzero((whole.read(window)[0] > above).any(axis=-1)))
    return brighter > 0.01 * source.shape[0] * source.shape[1]


def why_unusable(source: Source, decoder: Decoder, peak_is_ceiling: bool) -> str:
    """The cause that affects most pixels, and its remedy."""
    black, shown, finite, lit, usable, varies = decoder.levels.black, 0, 0, 0, 0, False
    for window in source.windows(NUMPY_TILE_PIXELS):
        values, mask = source.read(window)
        values = values.reshape(-1, 3) if mask is None else values[mask]
        shown += len(values)
        values = values[np.isfinite(values).all(axis=1)]
        finite += len(values)
        values = values[(values > black).all(axis=1)]
        lit += len(values)
        varies |= bool((values != values[:1]).any())
        below = decoder.to_linear(values.astype(np.float64)) < decoder.limit
        usable += int(np.count_nonzero(below.all(axis=1)))
    if shown < SMALLEST_SIDE**2:
        return "The image is all, or nearly all, masked or transparent. Leave more of it in."
    if finite < shown / 2:
        return "Most pixels are NaN or infinite. Check the step that made the image."
    if lit < finite / 2:
        return (
            f"The image is black: most pixels are at or below the black level ({black:g}) in some "
            "channel. Check the black level, or use a brighter image with three channels."
        )
    if usable < lit / 2 and (varies or peak_is_ceiling):
        return (
            f"The image is clipped: most pixels are within 5% of saturation ({decoder.saturation:g}"
            "). Use a darker exposure; or, if the sensor saturates higher, give the white level."
        )
    return (
        "The usable part of the image is constant or too narrow: it has no shading or texture to "
        "show the light. For a blank neutral surface, use the 'reference' method."
    )
