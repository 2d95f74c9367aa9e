"""The steps of one estimate: check the arguments, prepare each frame, run the method, judge it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..color.adaptation import adaptation_matrix
from ..color.angles import unit
from ..color.correction import Correction
from ..color.image import Array, ColorImage, as_color_image, as_dask
from ..color.temperature import known_primaries, parse_light
from ..color.transfer import Encoding
from ..errors import MsgpError, NoEstimateError
from ..progress import Progress, portion
from .clues import gather_clues
from .confidence import judge, with_reading_doubts
from .finding import Finding
from .flat import Shading, shading_of
from .left_out import count_left_out, map_left_out
from .registry import COMMON_OPTIONS, Method, get_method
from .result import Estimate, FrameEstimates
from .scene import Scene
from .source import Source, checked_mask, choose_level
from .stacks import combine_frames, variation_warnings


@dataclass(frozen=True, eq=False)
class Job:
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
        mask: Any = None,
        encoding: Encoding = "auto",
        black_level: float = 0,
        white_level: float | None = None,
        level: int | None = None,
        options: Mapping[str, Any] = {},
    ) -> Job:
        chosen = get_method(method, options)
        source = as_color_image(image, encoding, black_level, white_level)
        if chosen.needs_mask and mask is None:
            raise MsgpError(f"The method {method!r} needs a mask. Mark a white or gray region.")
        mask = checked_mask(mask, source)
        return cls(source, chosen, chosen.resolve(options), mask, choose_level(source, level))

    def one_light(
        self, progress: Progress, known_grayness: Array | None = None, *, maps: bool = True
    ) -> Estimate:
        if self.image.ndim == 3:
            scene = self.scene((), progress, maps=maps, known_grayness=known_grayness)
            return self._finished(self._estimate(scene))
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
                found[index] = self._estimate(self.scene(index, part, maps=False))
            except NoEstimateError as error:
                failures[index] = str(error)
        frames = combine_frames(tuple(shape), found, failures, smoothing)
        return replace(frames, overall=self._finished(frames.overall))

    def with_light(self, light: Any) -> Estimate:
        if isinstance(light, str):
            light = parse_light(light, known_primaries(self.image))
        common = {name: value for name, value in self._recorded.items() if name in COMMON_OPTIONS}
        finding = Finding(unit(light))
        if self._shading is not None:
            finding = self._shading.added_to(finding)
        return self._finished(replace(self._blank(finding), method="given", parameters=common))

    def has_grayness_of(self, previous: Estimate) -> bool:
        return (
            (previous.method, previous.level) == (self.method.name, self.level)
            and all(
                previous.parameters.get(name) == self._recorded.get(name)
                for name in ("contrast", "all_pixels")
            )
            and not {"flat", "dark"} & {*previous.parameters, *self.options}
            and previous.curve == self.image.assumed_curve
            and previous.black_level == self.image.black_level
            and previous.white_level == self.image.white_level
        )

    # NaN is how unusable pixels travel, and a NumPy warning in a worker can freeze napari.
    @np.errstate(all="ignore")
    def scene(
        self,
        index: tuple[int, ...],
        progress: Progress,
        *,
        maps: bool,
        known_grayness: Array | None = None,
    ) -> Scene:
        mask = self.mask
        if mask is not None and len(mask.shape) > 2:
            mask = (mask if isinstance(mask, np.ndarray) else as_dask(mask))[index]
        all_pixels = self.options.get("all_pixels", False)
        data = self.image.frame(index).levels[self.level]
        source = Source(data, mask, None if all_pixels else self.image.nodata)
        as_it_is = all_pixels or self.method.reads_flat_patches
        scene = Scene.of(self.image, source, progress, all_pixels=as_it_is)
        return replace(scene, known_grayness=known_grayness, wants_maps=maps, checks=gather_clues)

    def flattened(self, scene: Scene) -> Scene:
        return scene if self._shading is None else self._shading.flatten(scene)

    @cached_property
    def _shading(self) -> Shading | None:
        frames = self.options.get("flat"), self.options.get("dark")
        return None if all(frame is None for frame in frames) else shading_of(self.image, *frames)

    @np.errstate(all="ignore")
    def _estimate(self, scene: Scene) -> Estimate:
        seen = self.flattened(scene)
        own_options = {option.name: self.options[option.name] for option in self.method.options}
        finding = self.method.function(seen, **own_options)
        if self._shading is not None:
            finding = self._shading.added_to(finding)
        if not (finding.light > 1e-6 * finding.light.max()).all():
            raise NoEstimateError(
                "A colour channel holds no signal, so no gain can balance it. "
                "Use an image with light in R, G and B, and check the black level."
            )
        confidence, warnings = with_reading_doubts(scene, *judge(seen, finding, self.method.name))
        scene.progress(1.0)
        left_out = count_left_out(scene)
        return replace(
            self._blank(finding),
            confidence=confidence,
            warnings=warnings,
            dtype=self.image.dtype.newbyteorder("="),
            peak=scene.peak,
            saturation=scene.saturation,
            basis=finding.basis,
            reason=finding.reason,
            msgp_illuminant=None if finding.msgp_light is None else unit(finding.msgp_light),
            left_out=left_out,
            left_out_mask=map_left_out(scene) if left_out and scene.wants_maps else None,
            light_map=finding.light_map,
            chart=finding.chart,
            **(_maps(finding) if scene.wants_maps else {}),
        )

    def _blank(self, finding: Finding) -> Estimate:
        return Estimate(
            unit(finding.light),
            warnings=list(finding.warnings),
            correction=finding.correction or Correction(np.ones(3)),
            method=self.method.name,
            parameters=self._recorded,
            curve=self.image.assumed_curve,
            black_level=self.image.black_level,
            white_level=self.image.white_level,
            level=self.level,
            primaries=known_primaries(self.image),
        )

    def _finished(self, found: Estimate) -> Estimate:
        """With what holds for the image as a whole: the adaptation, and the file's warnings."""
        correction, kind = found.correction, self.options.get("adaptation")
        if kind and not self.options.get("matrix"):  # a fitted matrix has adapted already
            matrix = adaptation_matrix(found.illuminant, self.image, kind)
            exposure = np.eye(3) if correction.matrix is None else correction.matrix
            correction = replace(correction, matrix=exposure @ matrix)
        warnings = [*self.image.warnings, *found.warnings]
        return replace(found, correction=correction, warnings=warnings)

    @property
    def _recorded(self) -> dict[str, Any]:
        known = COMMON_OPTIONS | {option.name: option for option in self.method.options}
        return {name: known[name].recorded(value) for name, value in self.options.items()}


def _maps(finding: Finding) -> dict[str, Any]:
    if finding.candidates is None:
        return {}
    return {
        "grayness": finding.grayness,
        "points": finding.candidates.colors / finding.candidates.colors.max(),
        "labels": finding.labels,
        "coordinates": finding.candidates.coordinates,
        "point_grayness": finding.candidates.grayness,
    }
