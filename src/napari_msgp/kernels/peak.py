"""The largest stored value of an image, from which its saturation is judged."""

import numpy as np
from numpy.typing import NDArray

from ..color.packing import packed_rgb, read_only
from .compiling import kernel, step
from .threads import in_threads, row_bands

_INFINITY_BITS = np.int32(0x7F800000)


def peak_of(pixels: NDArray, mask: NDArray[np.bool_] | None = None) -> float:
    """The largest finite R, G or B of (H, W, C) pixels where `mask` is true; at least 0."""

    def band_peak(rows: slice) -> float:
        values = packed_rgb(pixels[rows]).reshape(-1)
        if mask is None and values.dtype.kind == "u":
            return float(values.max())
        shown = read_only(np.ones(0, bool) if mask is None else np.ravel(mask[rows]))
        if values.dtype.kind == "u":
            return float(_largest(values, shown))
        # Positive floats order as their bits do, and a maximum of integers vectorises.
        return float(np.int32(_largest(values.view(np.int32), shown)).view(np.float32))

    def look_at(rows: slice) -> None:
        if top not in peaks:  # most photos reach it somewhere, and nothing can be higher
            peaks.append(band_peak(rows))

    top, peaks = np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else np.inf, [0.0]
    in_threads(look_at, row_bands(*pixels.shape[:2]))
    return max(peaks)


@kernel
def _largest(values: NDArray, shown: NDArray[np.bool_]) -> np.int32:
    """``values.reshape(-1, 3)[shown].max()``, without the bits of infinity and NaN."""
    largest = np.int32(0)
    for index in range(0 if shown.size else values.size):
        largest = max(largest, _finite(values[index]))
    for x in range(shown.size):
        r, g, b = _finite(values[3 * x]), _finite(values[3 * x + 1]), _finite(values[3 * x + 2])
        largest = max(largest, max(r, g, b) if shown[x] else np.int32(0))
    return largest


@step
def _finite(bits: np.int32) -> np.int32:
    return np.int32(bits) if bits < _INFINITY_BITS else np.int32(0)
