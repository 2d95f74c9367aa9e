"""From a light for each frame to one light, or to a smooth course over time."""

from collections import Counter
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from ..color.angles import angular_error, robust_light, unit
from ..color.correction import Correction
from ..errors import MsgpError, NoEstimateError
from .result import Estimate, FrameEstimates

Index = tuple[int, ...]

VARYING_DEGREES = 3.0


def check_smoothing(smoothing: float) -> float:
    if not isinstance(smoothing, Real) or not 0 <= float(smoothing) <= 1e6:
        raise MsgpError(f"smoothing={smoothing!r} is out of range. Give 0 or more frames.")
    return float(smoothing)


def combine_frames(
    shape: Index, found: dict[Index, Estimate], failures: dict[Index, str], smoothing: float
) -> FrameEstimates:
    if not found:
        cause = next(iter(failures.values()))
        raise NoEstimateError(f"No frame gives an estimate. {cause}" if shape else cause)
    measured, confidences = np.full((*shape, 3), np.nan), np.zeros(shape)
    for index, frame in found.items():
        measured[index], confidences[index] = frame.illuminant, frame.confidence
    lights = _smoothed(measured, confidences, smoothing) if smoothing and shape else measured
    for index, frame in found.items():
        if frame.basis == "none":  # to be left as it is, whatever its neighbours' light
            lights[index] = frame.illuminant
    overall = _overall(list(found.values()), failures)
    exposures = np.ones(shape)
    for index, frame in found.items():
        exposures[index] = _exposure(frame.correction.matrix) / _exposure(overall.correction.matrix)
    return FrameEstimates(lights, measured, confidences, failures, overall, smoothing, exposures)


def variation_warnings(frames: FrameEstimates) -> list[str]:
    """For those who take one light for a stack in which it changes."""
    lights = frames.measured[np.isfinite(frames.measured[..., 0])]
    spread = np.percentile(angular_error(lights, frames.overall.illuminant), 90)
    if spread <= VARYING_DEGREES:
        return []
    return [
        f"The frames' lights differ by {spread:.1f}° from the one light taken for all. "
        "If the light really changes, estimate a light for each frame."
    ]


def _overall(frames: list[Estimate], failures: dict[Index, str]) -> Estimate:
    confidences = [frame.confidence for frame in frames]
    warnings = []
    if failures:
        index, cause = next(iter(failures.items()))
        total, place = len(frames) + len(failures), ", ".join(map(str, index))
        warnings.append(
            f"{len(failures)} of {total} frames have no estimate. Frame {place}: {cause}"
        )
    if doubtful := [frame for frame in frames if frame.warnings]:
        worst = min(doubtful, key=lambda frame: frame.confidence)
        prefix = f"In {len(doubtful)} of {len(frames)} frames: " if len(frames) > 1 else ""
        warnings += [prefix + warning for warning in worst.warnings]
    basis = Counter(frame.basis for frame in frames).most_common(1)[0][0]
    alike = [frame for frame in frames if frame.basis == basis]
    return replace(
        alike[0],
        illuminant=robust_light([f.illuminant for f in alike], [f.confidence for f in alike]),
        correction=_shared_correction([frame.correction for frame in alike]),
        light_map=None,
        left_out=dict(sum((Counter(frame.left_out) for frame in frames), Counter())),
        confidence=float(np.median(confidences)),
        warnings=warnings,
        peak=max(frame.peak or 0 for frame in frames) or None,
        saturation=max(frame.saturation or 0 for frame in frames) or None,
    )


def _shared_correction(corrections: list[Correction]) -> Correction:
    """The mean of the frames' fields, and the median of their matrices and of their exposures."""
    shared = corrections[0]
    if fields := [each.field for each in corrections if each.field is not None]:
        plain = len(corrections) - len(fields)
        shared = replace(shared, field=(np.sum(fields, axis=0) + plain) / len(corrections))
    if matrices := [each.matrix for each in corrections if each.matrix is not None]:
        exposures = np.array([_exposure(matrix) for matrix in matrices])
        matrix = np.median(matrices / exposures[:, None, None], axis=0)
        matrix /= matrix.sum(axis=1, keepdims=True)  # so that gray stays gray
        shared = replace(shared, matrix=matrix * np.median(exposures))
    return shared


def _exposure(matrix: NDArray[np.float64] | None) -> float:
    return 1.0 if matrix is None else float(matrix[1].sum())


def _smoothed(lights: NDArray, confidences: NDArray, sigma: float) -> NDArray[np.float64]:
    """A Gaussian mean along the first axis, in which doubtful frames count less."""
    from scipy.ndimage import gaussian_filter1d

    known = np.isfinite(lights[..., 0])
    weighted = np.nan_to_num(lights) * np.maximum(confidences, 0.01)[..., None]
    radius = min(int(4 * sigma + 0.5), len(lights))
    blurred = gaussian_filter1d(weighted, sigma, axis=0, mode="constant", radius=radius)
    result = np.full_like(lights, np.nan)
    result[known] = unit(blurred[known])
    return result
