"""A light as the store keeps it."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..color.image import ColorImage
from ..estimation.result import Estimate
from .fingerprints import digest_of_values
from .settings import Settings


@dataclass(frozen=True)
class Light:
    """An `Estimate` without its maps.

    `space` names the camera whose RAW colours the light is in; it is empty for other images.
    """

    illuminant: tuple[float, ...]
    method: str
    parameters: dict[str, Any] = field(default_factory=dict)
    confidence: float = 1.0
    warnings: tuple[str, ...] = ()
    peak: float | None = None
    space: str = ""
    level: int = 0

    @classmethod
    def of(cls, estimate: Estimate, space: str) -> Light:
        return cls(
            tuple(estimate.illuminant.tolist()),
            estimate.method,
            dict(estimate.parameters),
            float(estimate.confidence),
            tuple(estimate.warnings),
            None if estimate.peak is None else float(estimate.peak),
            space,
            estimate.level,
        )

    @classmethod
    def from_json(cls, text: str) -> Light:
        values = json.loads(text)
        return cls(**values | {name: tuple(values[name]) for name in ("illuminant", "warnings")})

    def to_json(self) -> str:
        return json.dumps(vars(self))

    @property
    def gains(self) -> tuple[float, ...]:
        return tuple(self.illuminant[1] / channel for channel in self.illuminant)

    def lent(self) -> Light:
        """This light for use on another image, whose peak value and levels are its own."""
        return replace(self, peak=None, level=0)

    def for_image(self, image: ColorImage) -> Estimate:
        """The estimate with which to correct and show `image`."""
        return Estimate(
            np.array(self.illuminant),
            self.confidence,
            list(self.warnings),
            self.method,
            self.parameters,
            curve=image.assumed_curve,
            black_level=image.black_level,
            white_level=image.white_level,
            peak=self.peak,
            level=self.level,
            dtype=image.dtype.newbyteorder("="),
        )


def space_of(image: ColorImage) -> str:
    matrix = image.camera_matrix
    return "" if matrix is None else digest_of_values(np.round(matrix, 3).tolist())


def result_key(digest: str | None, light: Light | None, settings: Settings) -> str:
    """A name for all that decides a corrected image. A file is rewritten when this changes."""
    applied = light and (light.illuminant, light.method, light.parameters, light.peak)
    return digest_of_values([digest, applied, settings.pixel_meaning])
