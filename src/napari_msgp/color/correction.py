"""What is done to pixels. Methods produce it; files, the store and the viewer consume it."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Map = NDArray[np.float32]
"""h×w×3 values that cover the whole frame at any resolution, with bilinear steps between them."""


@dataclass(frozen=True, eq=False)
class Correction:
    """Linear RGB becomes ``matrix @ ((rgb - dark) * gains * field)``.

    Attributes
    ----------
    gains
        The factors for R, G and B; or three for each frame of a stack.
    field
        A map of further gains, for shading and uneven light.
    matrix
        3×3. It mixes the channels, and carries any change of exposure.
    dark
        A map of what the sensor reads with no light, in linear light.
    """

    gains: NDArray[np.float64]
    field: Map | None = None
    matrix: NDArray[np.float64] | None = None
    dark: Map | None = None

    @property
    def is_gains_only(self) -> bool:
        return self.field is None and self.matrix is None and self.dark is None

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, without loss. Parts that are absent have no key."""
        stored = {
            "gains": self.gains.tolist(),
            "field": _packed(self.field),
            "matrix": None if self.matrix is None else self.matrix.tolist(),
            "dark": _packed(self.dark),
        }
        return {name: value for name, value in stored.items() if value is not None}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Correction:
        return cls(
            gains=np.array(stored["gains"], np.float64),
            field=_unpacked(stored.get("field")),
            matrix=np.array(stored["matrix"], np.float64) if "matrix" in stored else None,
            dark=_unpacked(stored.get("dark")),
        )


def _packed(values: Map | None) -> dict[str, Any] | None:
    if values is None:
        return None
    data = base64.b64encode(zlib.compress(values.astype("<f4").tobytes())).decode()
    return {"size": list(values.shape), "float32": data}


def _unpacked(stored: Mapping[str, Any] | None) -> Map | None:
    if stored is None:
        return None
    data = zlib.decompress(base64.b64decode(stored["float32"]))
    return np.frombuffer(data, "<f4").reshape(stored["size"])
