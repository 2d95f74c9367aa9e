"""Multiplying pixels by gains in linear light."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..color.levels import Levels
from ..color.packing import read_only
from ..color.transfer import SRGB
from .byte_table import BLOCK, has_byte_look_up, look_up_block
from .compiling import kernel
from .scaling import scale, scaling_numbers
from .threads import in_threads, row_bands


@dataclass(frozen=True, eq=False)
class Balance:
    """A white balance for pixels of one type.

    Attributes
    ----------
    gains
        The factors for linear R, G and B.
    ceiling
        The stored value at which integers clip.
    blown
        A pixel whose three stored values all lie in this range is a fully clipped highlight. Its
        colour is lost, and gains would only tint it, so it stays as it is.
    camera_matrix
        For camera RAW, which goes on through this matrix to 16-bit sRGB.
    """

    gains: NDArray[np.float64]
    dtype: np.dtype
    levels: Levels
    ceiling: float
    blown: tuple[float, float]
    camera_matrix: NDArray[np.float64] | None = None

    def apply(self, pixels: NDArray, out: NDArray) -> tuple[int, float]:
        """Balance (H, W, C) pixels into a contiguous `out`.

        Returns how many pixels clipped, and their peak if it was seen on the way, else 0.
        """

        def apply_band(rows: slice) -> tuple[int, float]:
            band = read_only(np.ascontiguousarray(pixels[rows]))
            if self.sees_peak_of(pixels):
                return scale(band.reshape(-1), out[rows].reshape(-1), self._numbers)
            return self._apply_band(band, out[rows]), 0

        clipped, peaks = zip(*in_threads(apply_band, row_bands(*pixels.shape[:2])), strict=True)
        return sum(clipped), max(peaks)

    def sees_peak_of(self, pixels: NDArray) -> bool:
        is_plain = self.levels.curve.is_linear and self.camera_matrix is None
        return is_plain and pixels.shape[-1] == 3 and self.dtype in (np.uint16, np.float32)

    @cached_property
    def _numbers(self) -> NDArray[np.float32]:
        ceiling = self.ceiling if self.dtype == np.uint16 else None
        return scaling_numbers(self.gains, self.levels.black, ceiling, self.blown)

    def _apply_band(self, pixels: NDArray, out: NDArray) -> int:
        if self.camera_matrix is not None:
            return self._develop(pixels, out, self.camera_matrix)
        if self.dtype in (np.uint8, np.uint16):
            return _look_up(pixels.reshape(-1), out.reshape(-1), pixels.shape[-1], *self._table)
        return self._apply_plainly(pixels, out)

    @cached_property
    def _table(self) -> tuple[NDArray, tuple[int, ...]]:
        """The new code for each channel and code; and the limits that `_look_up` needs."""
        codes = np.rint(self.levels.from_linear(self.levels.table(self.dtype) * self.gains)).T
        last_unclipped = np.maximum((codes <= self.ceiling).sum(axis=1) - 1, 0)
        low, high = np.ceil(self.blown[0]), min(self.blown[1], codes.shape[1] - 1)
        blown = (low, high) if low <= high else (1, 0)
        table = np.ascontiguousarray(np.clip(codes, 0, self.ceiling), self.dtype)
        return table, tuple(map(int, [*last_unclipped, *blown]))

    def _apply_plainly(self, pixels: NDArray, out: NDArray) -> int:
        stored = pixels[..., :3].astype(np.float64)
        blown, clipped = self._is_blown(stored), 0
        with np.errstate(all="ignore"):
            new = self.levels.from_linear(self.levels.to_linear(stored) * self.gains)
            new[blown] = stored[blown]
            if self.dtype.kind == "f":
                # Only float16 is narrow enough to overflow.
                widest = np.finfo(self.dtype).max
                new = np.where(np.isfinite(stored), np.clip(new, -widest, widest), stored)
            else:
                new = np.rint(new)
                clipped = int(np.count_nonzero((new > self.ceiling).any(axis=-1) & ~blown))
                new = np.clip(new, np.iinfo(self.dtype).min, self.ceiling)
            out[..., :3], out[..., 3:] = new, pixels[..., 3:]
        return clipped

    def _develop(self, pixels: NDArray, out: NDArray, matrix: NDArray[np.float64]) -> int:
        stored = pixels[..., :3].astype(np.float32)
        blown = self._is_blown(stored)
        linear = self.levels.to_linear(stored) * self.gains.astype(np.float32)
        linear[blown] = 1
        # Clip before the matrix, or highlights in which only green saturated turn magenta.
        srgb = np.minimum(linear, 1) @ matrix.T.astype(np.float32)
        clipped = ((linear > 1) | (srgb > 1)).any(axis=-1) & ~blown
        out[..., :3] = np.rint(SRGB.from_linear(np.clip(srgb, 0, 1)) * 65535)
        out[..., 3:] = pixels[..., 3:]
        return int(np.count_nonzero(clipped))

    def _is_blown(self, stored: NDArray) -> NDArray[np.bool_]:
        inside = (stored >= self.blown[0]) & (stored <= self.blown[1])
        return inside[..., 0] & inside[..., 1] & inside[..., 2]


@kernel
def _look_up(
    pixels: NDArray, out: NDArray, channels: int, table: NDArray, limits: tuple[int, ...]
) -> int:
    """Balance codes through a table."""
    clipped = done = 0
    if has_byte_look_up(pixels) and channels == 3:
        while done + 3 * BLOCK <= pixels.size:
            clipped += look_up_block(pixels[done:], out[done:], table, limits)
            done += 3 * BLOCK
    reds, greens, blues = table[0], table[1], table[2]
    top_r, top_g, top_b, low, high = limits
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for x in range(done // 3, pixels.size // channels):
        at = np.uint64(x * channels)  # unsigned, to spare the test for a negative index
        r, g, b = pixels[at], pixels[at + one], pixels[at + two]
        if g >= low and min(r, b) >= low and max(r, g, b) <= high:
            out[at], out[at + one], out[at + two] = r, g, b
        else:
            out[at], out[at + one], out[at + two] = reds[r], greens[g], blues[b]
            clipped += (r > top_r) | (g > top_g) | (b > top_b)
        if channels == 4:
            out[at + three] = pixels[at + three]
    return clipped
