"""Getting the kernels ready before the user's first click."""

import numpy as np

from ..estimation.estimate import estimate
from .images import correct


def warm_up() -> None:
    """Compile or load the kernels for the usual pixel types."""
    ramp = np.linspace(10, 200, 16 * 16 * 3).reshape(16, 16, 3) ** 1.01
    for dtype in (np.uint8, np.uint16, np.float32):
        correct(ramp.astype(dtype), estimate(ramp.astype(dtype)))
