"""Correcting an image into a file."""

import os
from dataclasses import replace
from typing import Any

from ..color.angles import unit
from ..color.image import ColorImage
from ..estimation.result import Estimate, FrameEstimates
from ..io.writing import write_image
from ..progress import Progress
from .images import ClipTally, Light, correct_image


def write_corrected(
    path: str | os.PathLike[str],
    image: ColorImage,
    light: Light,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> float:
    """Remove `light` from `image` and save it. Returns the share of pixels that this clipped."""
    tally = ClipTally()
    corrected = correct_image(image, light, tally)
    if not isinstance(light, Estimate | FrameEstimates):
        light = Estimate(unit(light))
    if isinstance(light, Estimate) and light.dtype is None:  # Given, so it read no pixels itself.
        levels: dict[str, Any] = {
            "black_level": image.black_level,
            "white_level": image.white_level,
        }
        light = replace(light, curve=image.assumed_curve, **levels)
    write_image(path, corrected, light, overwrite=overwrite, progress=progress)
    return tally.share
