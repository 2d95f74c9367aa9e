"""From a block of stored values to corrected ones."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..color.correction import Correction, Window, through_matrix
from ..color.levels import Levels
from ..color.packing import read_only
from ..color.transfer import SRGB
from ..kernels.threads import in_threads, row_bands
from .highlights import SHORTFALL, Clipping, faded, largest_value

# Few enough that NumPy's temporary arrays stay in the processor's cache.
_PLAIN_PIXELS = 60_000


@dataclass(frozen=True, eq=False)
class Plan:
    """One frame's `Correction`, and all that is needed to apply it to pixels of one type.

    A pixel's result depends only on its value and its place, so any tiling gives the same image.

    Attributes
    ----------
    ceiling
        The stored value at which integers clip.
    clipping
        The values that the sensor had clipped, if any.
    camera_matrix
        For camera RAW, which goes on through this matrix to 16-bit sRGB.
    """

    correction: Correction
    dtype: np.dtype
    levels: Levels
    ceiling: float
    clipping: Clipping | None = None
    nodata: float | None = None
    camera_matrix: NDArray[np.float64] | None = None

    @property
    def output_type(self) -> np.dtype:
        return self.dtype if self.camera_matrix is None else np.dtype(np.uint16)

    def apply(self, pixels: NDArray, out: NDArray, frame: tuple[int, ...], window: Window) -> int:
        """Correct (H, W, C) pixels, the `window` of a `frame`, into a contiguous `out`.

        Returns how many pixels this clipped, apart from those that were blown in all channels.
        """
        height, width, channels = pixels.shape
        is_compiled = self._has_kernel_for(channels)
        is_copy = self.correction.changes_nothing and self.camera_matrix is None

        def apply_band(rows: slice) -> int:
            if is_copy:
                out[rows] = pixels[rows]
                return 0
            if is_compiled:
                clipped = self._apply_compiled(pixels[rows], out[rows])
            else:
                top = window[0].start
                place = slice(top + rows.start, top + rows.stop), window[1]
                clipped = self.apply_plainly(pixels[rows], out[rows], frame, place)
            self._keep_nodata(pixels[rows, :, :3], out[rows, :, :3])
            return clipped

        bands = row_bands(height, width, None if is_compiled or is_copy else _PLAIN_PIXELS)
        return sum(in_threads(apply_band, bands))

    @np.errstate(all="ignore")
    def apply_plainly(
        self, pixels: NDArray, out: NDArray, frame: tuple[int, ...], window: Window
    ) -> int:
        """`apply` in NumPy, for any correction and type. The kernels copy it for plain gains."""
        precision: type[np.floating] = np.float32 if self.dtype.itemsize <= 2 else np.float64
        stored = pixels[..., :3].astype(precision)
        linear = self.correction.balanced(self._decoded(pixels, stored), frame, window)
        is_over = self._fade_highlights(stored, linear)
        linear = self.correction.mixed(linear)
        if self.camera_matrix is not None:
            srgb = through_matrix(np.minimum(linear, 1), self.camera_matrix)
            is_over |= _in_any_channel((linear > 1) | (srgb > 1))
            new = np.rint(SRGB.from_linear(np.clip(srgb, 0, 1)) * 65535)
        elif self.dtype.kind == "f":
            widest = largest_value(self.dtype)  # only float16 is narrow enough to overflow
            new = np.clip(self.levels.from_linear(linear), -widest, widest)
            new = np.where(np.isfinite(stored), new, stored)
        else:
            new = np.rint(self.levels.from_linear(linear))
            is_over |= _in_any_channel(new > self.ceiling)
            new = np.clip(new, np.iinfo(self.dtype).min, self.ceiling)
        out[..., :3], out[..., 3:] = new, pixels[..., 3:]
        return int(np.count_nonzero(is_over & _in_any_channel(stored < self._blown)))

    def _decoded(self, pixels: NDArray, stored: NDArray[np.floating]) -> NDArray[np.floating]:
        if self._decoding is None:
            linear = self.levels.to_linear(stored)
        else:
            linear = self._decoding.take(pixels[..., :3])
        if self.nodata is not None and self.correction.matrix is not None:
            # One missing value, such as -9999, must not swamp the channels that it is mixed into.
            np.clip(linear, 0, 1, out=linear, where=pixels[..., :3] == self.nodata)
        return linear

    @cached_property
    def _decoding(self) -> NDArray[np.float32] | None:
        """Linear light for each code, where one table for all channels can replace a power."""
        curve = self.levels.curve
        if self.dtype not in (np.uint8, np.uint16) or curve.is_linear or curve.samples:
            return None
        return self.levels.table(self.dtype)[:, 0].astype(np.float32)

    def _fade_highlights(self, stored: NDArray, linear: NDArray) -> NDArray[np.bool_]:
        """Change `linear` in place, and return which pixels were cut at the ceiling for it."""
        is_over = np.zeros(stored.shape[:2], bool)
        if self.clipping is None or self.correction.changes_nothing:
            return is_over
        bright = _in_any_channel(stored >= self.clipping.onset)
        highlights = linear[bright]
        if self.dtype.kind != "f" and self.correction.matrix is None:
            # Their neighbours stop at the ceiling too, and the two should meet without an edge.
            white = self.levels.to_linear(np.full(3, self.ceiling + 0.499)).astype(linear.dtype)
            is_over[bright] = _in_any_channel(highlights > white)
            highlights = np.minimum(highlights, white)
        linear[bright] = faded(highlights, self.clipping.channels_of(stored[bright]))
        return is_over

    def _keep_nodata(self, pixels: NDArray, out: NDArray) -> None:
        if self.nodata is None:
            return
        if out.dtype.kind != "f":  # a measurement must not turn into NoData
            out[out == self.nodata] = self.nodata + (1 if self.nodata < self.ceiling else -1)
        np.copyto(out, pixels, casting="unsafe", where=pixels == self.nodata)

    @property
    def _blown(self) -> float:
        return self.levels.black + SHORTFALL * (self.ceiling - self.levels.black)

    def _has_kernel_for(self, channels: int) -> bool:
        if not self.correction.is_gains_only or self.camera_matrix is not None:
            return False
        return self.dtype in (np.uint8, np.uint16) or self._is_scalable(channels)

    def _is_scalable(self, channels: int) -> bool:
        is_linear_rgb = self.levels.curve.is_linear and channels == 3
        return is_linear_rgb and self.dtype in (np.uint16, np.float32)

    def _apply_compiled(self, pixels: NDArray, out: NDArray) -> int:
        values = read_only(np.require(pixels, None, ["C", "A"])).reshape(-1)
        target, channels, black = out.reshape(-1), pixels.shape[-1], self.levels.black
        if self._is_scalable(channels):
            blown = min(self._blown, largest_value(self.dtype))
            gains = self.correction.gains
            clipped, peak = kernels.scale(values, target, gains, black, self.ceiling, blown)
        else:
            clipped = kernels.look_up(values, target, channels, *self._table)
            peak = largest_value(self.dtype)
        if (clipping := self.clipping) and peak >= clipping.onset:
            limits = np.array([*astuple(clipping), black], np.float32)
            kernels.fade_highlights(values, target, channels, limits)
        return clipped

    @cached_property
    def _table(self) -> tuple[NDArray, tuple[int, ...]]:
        """The new code for each channel and code, and the limits that `look_up` takes."""
        linear = self.correction.apply(self.levels.table(self.dtype))
        codes = np.rint(self.levels.from_linear(linear)).T
        last_unclipped = np.maximum((codes <= self.ceiling).sum(axis=1) - 1, 0)
        table = np.ascontiguousarray(np.clip(codes, 0, self.ceiling), self.dtype)
        return table, tuple(map(int, [*last_unclipped, np.ceil(self._blown)]))


def _in_any_channel(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """``flags.any(axis=-1)``, several times faster."""
    return flags[..., 0] | flags[..., 1] | flags[..., 2]
