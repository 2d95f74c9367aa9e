"""What a method returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..color.correction import Correction
from ..color.image import Array
from .candidates import Candidates


@dataclass(frozen=True, eq=False)
class Finding:
    """A light in linear RGB of any length, and the gray pixels behind it, if any.

    A method that judges its own evidence gives a `confidence`; the others' is worked out for them.
    One that needs more than gains gives a `correction`. The points only illustrate a light that
    `is_voted` by the whole thumbnail.
    """

    light: NDArray[np.floating]
    grayness: Array | None = None
    candidates: Candidates | None = None
    labels: NDArray[np.intp] | None = None
    confidence: float | None = None
    warnings: tuple[str, ...] = ()
    correction: Correction | None = None
    light_map: Array | None = None
    chart: Any = None
    is_voted: bool = False
    basis: str = ""
    reason: str = ""
    msgp_light: NDArray[np.floating] | None = None
