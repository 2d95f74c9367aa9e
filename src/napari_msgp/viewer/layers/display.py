"""Contrast limits and gamma that make an image and its correction comparable on screen."""

from typing import Any

import numpy as np
from napari.layers import Image

from ...color.image import ColorImage
from ...color.transfer import SRGB
from ..reader import display_settings
from .analysis import Result

_ADDED_GAMMA = "msgp_display_gamma"


def light_up(source: Image, image: ColorImage) -> None:
    """Give linear data a display gamma, unless the user has chosen one."""
    if image.assumed_curve.is_linear:
        if source.gamma == 1:
            settings = display_settings(image)
            low, high = source.contrast_limits_range
            new_low, new_high = settings["contrast_limits"]
            source.contrast_limits_range = (min(low, new_low), max(high, new_high))
            source.contrast_limits, source.gamma = settings["contrast_limits"], settings["gamma"]
            source.metadata[_ADDED_GAMMA] = source.gamma
    elif source.metadata.pop(_ADDED_GAMMA, None) == source.gamma:
        source.gamma = 1  # the user now says that it is not linear


def corrected_display(source: Image, result: Result) -> dict[str, Any]:
    """The source's own limits and gamma; for RAW, which becomes sRGB, the same exposure."""
    image = result.image
    if image.camera_matrix is None:
        return {"contrast_limits": tuple(source.contrast_limits), "gamma": source.gamma}
    white = image.white_level or source.contrast_limits_range[1]
    exposed = (source.contrast_limits[1] - image.black_level) / (white - image.black_level)
    top = float(SRGB.from_linear(np.clip(exposed, 1e-4, 1))) * np.iinfo(np.uint16).max
    return {"contrast_limits": (0.0, top), "gamma": 1.0}
