"""What a method returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..color.image import Array
from .candidates import Candidates


@dataclass(frozen=True, eq=False)
class Finding:
    """A light in linear RGB of any length, and the gray pixels behind it, if any.

    A method that judges its own evidence gives a `confidence`; the others' is worked out for them.
    """

    light: NDArray[np.floating]
    grayness: Array | None = None
    candidates: Candidates | None = None
    labels: NDArray[np.intp] | None = None
    confidence: float | None = None
    warnings: tuple[str, ...] = ()
