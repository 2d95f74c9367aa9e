"""From a user's image and options to an `Estimate`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..color.angles import unit
from ..color.correction import Correction
from ..color.image import Array, ColorImage, as_color_image, as_dask
from ..color.transfer import Encoding
from ..errors import MsgpError, NoEstimateError
from ..progress import Progress, ignore_progress, portion
from .confidence import judge, level_warnings
from .finding import Finding
from .registry import Method, get_method
from .result import Estimate, FrameEstimates
from .scene import Scene
from .source import Source, checked_mask, choose_level
from .stacks import check_smoothing, combine_frames, variation_warnings


def estimate(
    image: Any,
    method: str | None = None,
    mask: Any = None,
    encoding: Encoding = "auto",
    black_level: float = 0,
    white_level: float | None = None,
    *,
    level: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Estimate:
    """Find the colour of the light in an image.

    Parameters
    ----------
    image
        RGB or RGBA of shape (..., H, W, C): a NumPy, dask or zarr array, a list of pyramid
        levels, or the result of `read_image`. A stack gets one robust light, and no maps.
    method
        "msgp", "msgp-plus", "brightfield", "reference", or one of the classic methods.
    mask
        H×W, true where pixels may be used.
    encoding
        "srgb", "linear" or a gamma. "auto" follows the file, and else takes uint8 as sRGB and
        the rest as linear.
    black_level, white_level
        The stored values for no light and for saturation. By default they come from the file;
        else black is 0, and saturation is the image's largest value.
    level
        The pyramid level to use; by default the largest of at most 16 megapixels.
    progress
        Called with the share of the work that is done.
    **options
        The method's own, such as ``percentage=0.1`` and ``bandwidth=0.001``.

    Raises
    ------
    MsgpError
        A `ValueError`, if the input is malformed or holds no evidence of its light.
    """
    job = _Job.of(image, method, mask, encoding, black_level, white_level, level, options)
    return job.one_light(progress or ignore_progress)


def estimate_frames(
    image: Any,
    method: str | None = None,
    mask: Any = None,
    encoding: Encoding = "auto",
    black_level: float = 0,
    white_level: float | None = None,
    *,
    smoothing: float = 0,
    level: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> FrameEstimates:
    """Find a light for each frame of a stack; a frame without one is reported in the result.

    `smoothing` is the σ, in frames, of a Gaussian mean along the first axis. The mask may be H×W
    or one for each frame. The other arguments are those of `estimate`.
    """
    job = _Job.of(image, method, mask, encoding, black_level, white_level, level, options)
    return job.each_frame(check_smoothing(smoothing), progress or ignore_progress)


def reestimate(
    previous: Estimate,
    image: Any,
    method: str | None = None,
    mask: Any = None,
    encoding: Encoding = "auto",
    black_level: float = 0,
    white_level: float | None = None,
    *,
    level: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Estimate:
    """`estimate`, with the grayness map of `previous` if that still holds.

    The caller promises that the pixels and the mask are those of `previous`.
    """
    job = _Job.of(image, method, mask, encoding, black_level, white_level, level, options)
    holds = (
        (previous.method, previous.level) == (job.method.name, job.level)
        and previous.parameters.get("contrast") == job.options.get("contrast")
        and previous.curve == job.image.assumed_curve
        and previous.black_level == job.image.black_level
        and previous.white_level == job.image.white_level
    )
    return job.one_light(progress or ignore_progress, previous.grayness if holds else None)


@dataclass(frozen=True, eq=False)
class _Job:
    """Checked arguments."""

    image: ColorImage
    method: Method
    options: dict[str, Any]
    mask: Array | None
    level: int

    @classmethod
    def of(
        cls,
        image: Any,
        method: str | None,
        mask: Any,
        encoding: Encoding,
        black_level: float,
        white_level: float | None,
        level: int | None,
        options: dict[str, Any],
    ) -> _Job:
        chosen = get_method(method, options)
        source = as_color_image(image, encoding, black_level, white_level)
        if chosen.needs_mask and mask is None:
            raise MsgpError(f"The method {method!r} needs a mask. Mark a white or gray region.")
        mask = checked_mask(mask, source)
        return cls(source, chosen, chosen.resolve(options), mask, choose_level(source, level))

    def one_light(self, progress: Progress, known_grayness: Array | None = None) -> Estimate:
        if self.image.ndim == 3:
            return self._with_file_warnings(self._frame((), progress, known_grayness))
        frames = self.each_frame(0, progress)
        return replace(
            frames.overall, warnings=frames.overall.warnings + variation_warnings(frames)
        )

    def each_frame(self, smoothing: float, progress: Progress) -> FrameEstimates:
        shape = self.image.levels[self.level].shape[:-3]
        indices, found, failures = list(np.ndindex(shape)), {}, {}
        for done, index in enumerate(indices):
            part = portion(progress, done / len(indices), (done + 1) / len(indices))
            try:
                found[index] = self._frame(index, part, with_maps=False)
            except NoEstimateError as error:
                failures[index] = str(error)
        frames = combine_frames(tuple(shape), found, failures, smoothing)
        return replace(frames, overall=self._with_file_warnings(frames.overall))

    def _with_file_warnings(self, found: Estimate) -> Estimate:
        found.warnings[:0] = self.image.warnings
        return found

    # NaN is how unusable pixels travel, and a NumPy warning in a worker can freeze napari.
    @np.errstate(all="ignore")
    def _frame(
        self,
        index: tuple[int, ...],
        progress: Progress,
        known_grayness: Array | None = None,
        *,
        with_maps: bool = True,
    ) -> Estimate:
        image, mask = self.image, self.mask
        if mask is not None and len(mask.shape) > 2:
            mask = (mask if isinstance(mask, np.ndarray) else as_dask(mask))[index]
        scene = Scene.of(image, Source(image.frame(index).levels[self.level], mask), progress)
        scene = replace(scene, known_grayness=known_grayness)
        finding: Finding = self.method.function(scene, **self.options)
        if not (finding.light > 1e-6 * finding.light.max()).all():
            raise NoEstimateError(
                "A colour channel holds no signal, so no gain can balance it. "
                "Use an image with light in R, G and B, and check the black level."
            )
        confidence, warnings = judge(scene, finding)
        progress(1.0)
        maps: dict[str, Any] = {}
        if with_maps and finding.candidates is not None:
            maps = {
                "grayness": finding.grayness,
                "points": finding.candidates.colors / finding.candidates.colors.max(),
                "labels": finding.labels,
                "coordinates": finding.candidates.coordinates,
                "point_grayness": finding.candidates.grayness,
            }
        return Estimate(
            unit(finding.light),
            confidence,
            [*level_warnings(scene), *warnings],
            self.method.name,
            dict(self.options),
            image.assumed_curve,
            image.black_level,
            image.white_level,
            image.dtype.newbyteorder("="),
            scene.peak,
            self.level,
            correction=finding.correction or Correction(np.ones(3)),
            light_map=finding.light_map,
            chart=finding.chart,
            primaries=image.primaries,
            **maps,
        )
