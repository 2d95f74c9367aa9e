"""From an image and the user's settings to all that the layers show. Any thread may run it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from threading import Lock
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from ...color.image import Array, ColorImage, as_color_image, as_dask, local
from ...color.preview import thumbnail
from ...color.transfer import Encoding
from ...correction.images import ClipTally, correct_image
from ...errors import MsgpError, NoEstimateError
from ...estimation.registry import METHODS, get_method
from ...estimation.result import Estimate, FrameEstimates
from ...estimation.source import choose_level
from ...progress import Progress, ignore_progress, portion
from .maps import Evidence, gray_pixel_levels, grayness_levels, grayness_limit
from .regions import Region
from .tiles import TILE, Index

FRAME_CHOICES = {
    "current": "Light of the current frame",
    "all": "One light for all frames",
    "each": "A light for each frame",
}


@dataclass(frozen=True)
class Settings:
    """The arguments of `estimate`, and for a stack a key of `FRAME_CHOICES` and the smoothing."""

    method: str = "msgp"
    options: dict[str, Any] = field(default_factory=dict)
    encoding: Encoding = "auto"
    black_level: float = 0
    white_level: float | None = None
    level: int | None = None
    frames: str = "current"
    smoothing: float = 0


@dataclass(frozen=True, eq=False)
class Result:
    """A light, the corrected image, and the maps. A method with no gray pixels has no maps.

    `frame` is the one that was showing. `clipped` is sampled from it where `corrected` is lazy.
    `region` describes the mask, and `inputs` identifies the pixels and mask that were read.
    """

    image: ColorImage
    light: Estimate | FrameEstimates
    corrected: ColorImage
    clipped: float
    evidence: Evidence
    grayness: list[Array]
    grayness_limit: float
    gray_pixels: list[Array]
    frame: Index = ()
    settings: Settings | None = None
    region: str = ""
    inputs: tuple[Any, ...] = ()

    @property
    def estimate(self) -> Estimate:
        return self.light.overall if isinstance(self.light, FrameEstimates) else self.light

    def light_at(self, frame: Index) -> NDArray[np.float64]:
        """The light removed from a frame; NaN if it is left as it was."""
        if isinstance(self.light, FrameEstimates):
            return self.light.illuminants[frame]
        return self.light.illuminant


def analyse(
    image: ColorImage,
    settings: Settings,
    mask: Region | Array | None = None,
    frame: Index = (),
    previous: Result | None = None,
    progress: Progress = ignore_progress,
) -> Result:
    """Estimate and correct. The grayness map of `previous` is reused if it still holds."""
    # Imported here, so that numba loads on the worker's thread and not as the widget opens.
    from ...estimation.estimate import estimate, estimate_frames, reestimate

    region = "" if mask is None else getattr(mask, "description", "a mask")
    image, mask, arguments = _prepare(image, settings, mask)
    arguments.update(
        method=settings.method, **get_method(settings.method).resolve(settings.options)
    )
    estimating = portion(progress, 0, 0.8)
    known: dict[Index, Estimate] = {}
    inputs: tuple[Any, ...] = ()
    light: Estimate | FrameEstimates
    if image.ndim > 3 and settings.frames == "each":
        light = estimate_frames(
            image, mask=mask, smoothing=settings.smoothing, progress=estimating, **arguments
        )
    elif image.ndim > 3 and settings.frames == "all":
        light = estimate(image, mask=mask, progress=estimating, **arguments)
    else:
        frame_mask = _mask_of(mask, frame)
        meaning = (image.curve, image.black_level, image.white_level, arguments["level"])
        pixels = image.levels[arguments["level"]]
        inputs = (frame, meaning, _fingerprint(pixels, frame), _fingerprint(frame_mask))
        find: Callable[..., Estimate] = estimate
        # The same settings again mean "read it afresh": a file behind a lazy array may differ.
        if previous and previous.inputs == inputs and previous.settings != settings:
            find = partial(reestimate, previous.estimate)
        light = find(image.frame(frame), mask=frame_mask, progress=estimating, **arguments)
        known[frame] = light

    evidence = _evidence(
        known, lambda index: estimate(image.frame(index), mask=_mask_of(mask, index), **arguments)
    )
    result = _assemble(image, light, evidence, frame, portion(progress, 0.8, 1))
    return replace(result, settings=settings, region=region, inputs=inputs)


def result_of(image: ColorImage, estimate: Estimate) -> Result:
    """What the layers show for a finished estimate."""
    frame = tuple(size // 2 for size in image.shape[:-3])
    evidence = {frame: estimate} if estimate.grayness is not None else {}
    return _assemble(image, estimate, evidence.get, frame, ignore_progress)


def compare_methods(
    image: ColorImage,
    settings: Settings,
    mask: Region | Array | None,
    frame: Index,
    progress: Progress = ignore_progress,
) -> dict[str, Estimate | str]:
    """Each method's estimate for one frame, without its maps, or why it has none.

    The method of `settings` runs with its options, and the others with their defaults.
    """
    from ...estimation.estimate import estimate

    image, mask, arguments = _prepare(image, settings, mask)
    arguments["mask"] = _mask_of(mask, frame)
    found: dict[str, Estimate | str] = {}
    for done, (name, method) in enumerate(METHODS.items()):
        step = portion(progress, done / len(METHODS), (done + 1) / len(METHODS))
        step(0)
        if method.needs_mask and name != settings.method:
            found[name] = "Needs a region that you mark as neutral."
            continue
        options = settings.options if name == settings.method else {}
        try:
            full = estimate(image.frame(frame), name, progress=step, **arguments, **options)
            found[name] = replace(full, grayness=None, points=None)
        except NoEstimateError as error:
            found[name] = str(error)
    return found


def _prepare(
    image: ColorImage, settings: Settings, mask: Region | Array | None
) -> tuple[ColorImage, Array | None, dict[str, Any]]:
    if settings.frames not in FRAME_CHOICES:
        raise MsgpError(f"frames={settings.frames!r} is unknown. Use one of {(*FRAME_CHOICES,)}.")
    image = as_color_image(image, settings.encoding, settings.black_level, settings.white_level)
    level = choose_level(image, settings.level)
    if isinstance(mask, Region):
        mask = mask.mask(tuple(image.levels[level].shape[-3:-1]))
    return image, mask, {"level": level}


def _mask_of(mask: Array | None, frame: Index) -> Array | None:
    if mask is None or not frame or np.ndim(mask) != len(frame) + 2:
        return mask
    return mask[frame]


def _fingerprint(data: Array | None, frame: Index = ()) -> Any:
    """Equal only for equal contents: users edit arrays in place, and napari cannot tell."""
    from imagecodecs import deflate_crc32

    if data is None:
        return None
    if isinstance(data, np.ndarray):
        pixels: Any = np.ascontiguousarray(data[frame])
        return pixels.shape, pixels.dtype, deflate_crc32(pixels.reshape(-1).view(np.uint8).data)
    return getattr(data, "name", None) if hasattr(data, "dask") else uuid4()


def _evidence(known: dict[Index, Estimate], find: Callable[[Index], Estimate]) -> Evidence:
    lock = Lock()  # the tiles of one frame ask at the same time

    @lru_cache(maxsize=2)
    def found(frame: Index) -> Estimate | None:
        try:
            return find(frame)
        except MsgpError:
            return None

    def evidence(frame: Index) -> Estimate | None:
        if frame in known:
            return known[frame]
        with lock:
            return found(frame)

    return evidence


def _assemble(
    image: ColorImage,
    light: Estimate | FrameEstimates,
    evidence: Evidence,
    frame: Index,
    progress: Progress,
) -> Result:
    tally = ClipTally()
    if image.ndim == 3 and not image.pyramid and isinstance(image.data, np.ndarray):
        corrected = correct_image(image, light, tally)
    else:
        data, *pyramid = (local(_in_frames(level)) for level in image.levels)
        corrected = correct_image(replace(image, data=data, pyramid=tuple(pyramid)), light)
        correct_image(thumbnail(image.frame(frame), 1024), _light_of(light, frame), tally)
    result = Result(image, light, corrected, tally.share, evidence, [], 0.0, [], frame)
    method = METHODS.get(result.estimate.method)
    if not (method and method.selects_gray_pixels and (frame or evidence(frame))):
        return result
    grayness = grayness_levels(image, evidence, progress)
    return replace(
        result,
        grayness=grayness,
        grayness_limit=grayness_limit(grayness[-1][frame]),
        gray_pixels=gray_pixel_levels(image, evidence),
    )


def _in_frames(level: Array) -> Array:
    """A lazy array from which one frame, or one tile of it, comes cheaply."""
    if not isinstance(level, np.ndarray):
        return as_dask(level)
    import dask.array as da

    return da.from_array(level, chunks=(*[1] * (level.ndim - 3), TILE, TILE, -1), name=False)


def _light_of(light: Estimate | FrameEstimates, frame: Index) -> Estimate:
    if isinstance(light, Estimate):
        return light
    return replace(light.overall, illuminant=np.nan_to_num(light.illuminants[frame], nan=1.0))
