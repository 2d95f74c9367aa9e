"""Removing a known light from an image, a stack or a pyramid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..color.angles import gains_for
from ..color.image import Array, ColorImage, as_color_image, as_dask
from ..color.levels import FULL_SCALE_CODES, Levels
from ..color.transfer import SRGB, Encoding
from ..errors import MsgpError
from ..estimation.result import Estimate, FrameEstimates
from ..kernels.gains import Balance
from ..kernels.peak import peak_of

Light = Estimate | FrameEstimates | ArrayLike

# JPEG and demosaicing leave a clipped area a little short of its ceiling.
BLOWN_SHARE = 0.99


class ClipTally:
    """The share of the full-resolution pixels computed so far that a correction clipped."""

    def __init__(self) -> None:
        # By block, so that a lazy block that is computed twice counts once.
        self._blocks: dict[Any, tuple[int, int]] = {}

    def record(self, block: Any, clipped: int, pixels: int) -> None:
        self._blocks[block] = clipped, pixels

    @property
    def share(self) -> float:
        counts = list(self._blocks.values())
        return sum(clipped for clipped, _ in counts) / max(1, sum(pixels for _, pixels in counts))


def correct(
    image: Any,
    light: Light,
    *,
    encoding: Encoding = "auto",
    black_level: float | None = None,
    white_level: float | None = None,
) -> Any:
    """Remove a light from an image, by gains in linear light with green at 1.

    Integers clip and never wrap; floats do not clip. Alpha, the black level and fully clipped
    highlights stay as they are.

    Parameters
    ----------
    image
        As for `estimate`. It is not changed.
    light
        An `Estimate`, the result of `estimate_frames`, or linear R, G, B of any length.
    encoding, black_level, white_level
        As for `estimate`. What neither these nor the image state is taken from the estimate, if
        that was made on pixels of the same type.

    Returns
    -------
    A new image of the same kind, shape, dtype and encoding; lazy for lazy input. Camera RAW
    is the exception: it goes on through the camera's matrix to 16-bit sRGB.

    Examples
    --------
    >>> correct(np.array([[[0.8, 0.4, 0.2]]]), [4, 2, 1]).round(3)
    array([[[0.4, 0.4, 0.4]]])
    """
    source = as_color_image(image, encoding, black_level, white_level)
    source = _with_meaning_from(source, light, keep_black=black_level is not None)
    corrected = _corrected(source, light, None)
    if isinstance(image, ColorImage):
        return corrected
    is_pyramid = isinstance(image, list | tuple) and hasattr(image[0], "shape")
    if hasattr(image, "shapes") or (is_pyramid and len(image[0].shape) >= 3):
        return list(corrected.levels)
    return corrected.data


def correct_image(image: ColorImage, light: Light, tally: ClipTally | None = None) -> ColorImage:
    """`correct` for a `ColorImage`, counting clipped pixels as they are computed."""
    source = _with_meaning_from(as_color_image(image), light, keep_black=False)
    return _corrected(source, light, tally)


def _estimate_for(image: ColorImage, light: Light) -> Estimate | None:
    """The estimate, if its reading of pixel values can hold for this image."""
    found = light.overall if isinstance(light, FrameEstimates) else light
    if not isinstance(found, Estimate) or found.dtype is None:
        return None
    both_floats = found.dtype.kind == image.dtype.kind == "f"
    return found if both_floats or found.dtype == image.dtype.newbyteorder("=") else None


def _with_meaning_from(image: ColorImage, light: Light, *, keep_black: bool) -> ColorImage:
    found = _estimate_for(image, light)
    if found is None or (found.curve, found.black_level, found.white_level) == (
        image.assumed_curve,
        0,
        None,
    ):
        return image
    return as_color_image(
        image,
        image.curve or found.curve,
        image.black_level or (0 if keep_black else found.black_level),
        image.white_level or found.white_level,
    )


def _corrected(image: ColorImage, light: Light, tally: ClipTally | None) -> ColorImage:
    found, gains = _estimate_for(image, light), _gains_by_frame(image, light)
    seen_peak = found.peak if found else None
    plan = _Plan(gains, _balance_for(image, seen_peak, seen_peak))
    if not _in_memory(image.data):  # it is not read for its peak
        data = plan.lazily(image.data, tally)
    elif image.white_level is not None or image.dtype == np.uint8:
        data, _ = plan.apply(image.data, tally)
    else:
        # Mostly this is the image that the estimate saw, and trying that spares a pass over it.
        is_tried = seen_peak is not None and plan.balance.sees_peak_of(image.data)
        data, peak = plan.apply(image.data, tally) if is_tried else (None, _peak_of_all(image.data))
        if not is_tried or peak != seen_peak:
            plan = _Plan(gains, _balance_for(image, peak, seen_peak))
            data, _ = plan.apply(image.data, tally)
    pyramid = [
        plan.apply(level, None)[0] if _in_memory(level) else plan.lazily(level, None)
        for level in image.pyramid
    ]
    corrected = replace(image, data=data, pyramid=tuple(pyramid))
    if image.camera_matrix is None:
        return corrected
    return replace(corrected, curve=SRGB, black_level=0.0, white_level=None, camera_matrix=None)


def _in_memory(data: Array) -> bool:
    return isinstance(data, np.ndarray)


def _gains_by_frame(image: ColorImage, light: Light) -> NDArray[np.float64]:
    frames = image.shape[:-3]
    if isinstance(light, FrameEstimates):
        if light.illuminants.shape[:-1] != frames:
            raise MsgpError(
                f"The lights are for frames of shape {light.illuminants.shape[:-1]}, but the image "
                f"has {frames}. Estimate on this stack, or apply one light to all of it."
            )
        return gains_for(np.nan_to_num(light.illuminants, nan=1.0))
    gains = light.gains if isinstance(light, Estimate) else gains_for(light)
    if gains.shape not in ((3,), (*frames, 3)):
        raise MsgpError(f"A light must be three numbers R, G, B; got shape {gains.shape}.")
    return np.broadcast_to(gains, (*frames, 3)) if frames else gains


def _peak_of_all(data: NDArray) -> float:
    return max(peak_of(data[index]) for index in np.ndindex(data.shape[:-3]))


def _balance_for(image: ColorImage, peak: float | None, seen_peak: float | None) -> Balance:
    """Everything about the correction but its gains, given the image's peak and the estimate's."""
    largest = np.inf if image.dtype.kind == "f" else _largest_exact(image.dtype)
    if image.white_level is not None or image.dtype == np.uint8:
        saturation, top = image.white_level or largest, np.inf
    elif peak is None:
        saturation = top = 1.0 if image.dtype.kind == "f" else largest
    else:
        is_ceiling = peak in FULL_SCALE_CODES or peak in (1.0, seen_peak)
        saturation = top = peak if is_ceiling else largest
    black = image.black_level
    return Balance(
        np.ones(3),
        image.dtype,
        Levels.of(image, peak),
        ceiling=float(np.floor(min(image.white_level or np.inf, largest))),
        # The margin lets a float64 through that is the float32 peak but for rounding.
        blown=(black + BLOWN_SHARE * (saturation - black), top * (1 + 1e-6)),
        camera_matrix=image.camera_matrix,
    )


def _largest_exact(dtype: np.dtype) -> float:
    """The largest float that an integer type holds: 64-bit maxima round up, and would wrap."""
    largest = np.iinfo(dtype).max
    return float(largest) if float(largest) <= largest else float(np.nextafter(float(largest), 0))


@dataclass(frozen=True, eq=False)
class _Plan:
    gains: NDArray[np.float64]
    balance: Balance

    @property
    def dtype(self) -> np.dtype:
        return self.balance.dtype if self.balance.camera_matrix is None else np.dtype(np.uint16)

    def apply(
        self, pixels: NDArray, tally: ClipTally | None, place: tuple = ()
    ) -> tuple[NDArray, float]:
        """The corrected pixels, and the peak as `Balance.apply` gives it."""
        out, clipped, peak = np.empty(pixels.shape, self.dtype), 0, 0.0
        gains = self.gains[tuple(slice(*span) for span in place[:-3])]
        for index in np.ndindex(pixels.shape[:-3]) if out.size else ():
            balance = _with_gains(self.balance, tuple(gains[index].tolist()))
            frame_clipped, frame_peak = balance.apply(pixels[index], out[index])
            clipped, peak = clipped + frame_clipped, max(peak, frame_peak)
        if tally is not None:
            tally.record(place, clipped, out.size // out.shape[-1])
        return out, peak

    def lazily(self, data: Array, tally: ClipTally | None) -> Array:
        from uuid import uuid4

        from ..color.lazy import LocalArray, localise

        # A block that exceeds the saturation shows that it was a wrong guess, and no ceiling.
        unspared = replace(self, balance=replace(self.balance, blown=(np.inf, np.inf)))
        top = self.balance.blown[1]

        def apply_block(block: NDArray, block_info: dict[Any, Any]) -> NDArray:
            pixels = np.asarray(block)
            exceeds = top < np.inf and pixels.size > 0 and _peak_of_all(pixels) > top
            place = tuple(block_info[None]["array-location"])
            return (unspared if exceeds else self).apply(pixels, tally, place)[0]

        source = as_dask(data).rechunk({-1: -1})
        meta = np.empty((0,) * source.ndim, self.dtype)
        name = f"corrected-{uuid4().hex}"
        corrected = source.map_blocks(apply_block, dtype=self.dtype, meta=meta, name=name)
        return localise(corrected) if isinstance(data, LocalArray) else corrected


@lru_cache(maxsize=8)
def _with_gains(balance: Balance, gains: tuple[float, ...]) -> Balance:
    """Cached, so that the tiles and frames under one light share its table."""
    return replace(balance, gains=np.array(gains))
