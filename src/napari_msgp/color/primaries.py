"""Which red, green, blue and white an image's linear values refer to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Chromaticity = tuple[float, float]
"""CIE 1931 x and y."""


class Primaries(NamedTuple):
    red: Chromaticity
    green: Chromaticity
    blue: Chromaticity
    white: Chromaticity

    @property
    def to_xyz(self) -> NDArray[np.float64]:
        """The matrix from linear RGB to CIE XYZ, with white at Y = 1."""
        *colors, white = (np.array([x, y, 1 - x - y]) for x, y in self)
        columns = np.transpose(colors)
        return columns * np.linalg.solve(columns, white / white[1])


SRGB_PRIMARIES = Primaries((0.64, 0.33), (0.30, 0.60), (0.15, 0.06), (0.3127, 0.3290))
