"""How far an estimate can be trusted, and what to tell the user when it cannot."""

import math
from collections.abc import Sequence

from .clues import Clues, survey
from .finding import Finding
from .scene import Scene

DOUBTFUL = 0.5
"""Below this confidence there is always a warning."""
NO_GRAY_DEGREES = 18.0
MIXED_DEGREES = 7.5
UNLIKELY_DEGREES = 35.0
"""Further from neutral than tungsten light is, for a camera or in sRGB."""

_MARK = "Mark a white or gray region and use the 'reference' method"


def judge(scene: Scene, finding: Finding) -> tuple[float, list[str]]:
    """The confidence, roughly the chance that the error is under 5°, and the warnings."""
    if finding.confidence is not None:
        return finding.confidence, list(finding.warnings)
    if (votes := scene.votes) is None:
        return 0.0, [f"Too little usable detail to check this estimate. {_MARK}."]
    clues = survey(scene.thumbnail.linear, votes)
    light, split = finding.light.tolist(), clues.split
    # A logistic fit. Scatter that the voters' own texture explains averages out, and scatter
    # between smooth surfaces does not: hence the minus.
    doubt = (
        0.36 * _degrees_between(light, votes.light.tolist())
        + 1.5 * math.log1p(clues.scatter)
        - 1.2 * math.log1p(min(clues.grayness, 25))
        + 0.25 * math.log1p(_degrees_between(light, clues.brightest))
        + 0.1 * max(split - MIXED_DEGREES, 0)
        - 2.1
    )
    confidence, warnings = 1 / (1 + math.exp(doubt)), list(finding.warnings)
    if clues.grayness > NO_GRAY_DEGREES and (confidence < DOUBTFUL or clues.common < 0.05):
        confidence = min(confidence, 0.8 * DOUBTFUL)
        warnings.append(
            f"No gray surface was found, so this may be an object's colour and not the light's. "
            f"{_MARK}; for a microscope slide, use 'brightfield'."
        )
    if split > MIXED_DEGREES:
        warnings.append(
            f"The light seems mixed: two halves of the image differ by {split:.0f}°, and no one "
            "correction suits both. Mask the image down to the part that matters."
        )
    if _degrees_between(light, [1, 1, 1]) > UNLIKELY_DEGREES:
        warnings.append(
            "This colour is stronger than that of any usual lamp, so it may be an object's. "
            f"Check the encoding and the black level. {_MARK}."
        )
    if floor := _unstated_black_level(scene, clues):
        warnings.append(
            f"The shadows stop near {floor:.4g} in all three channels, as when a camera adds an "
            "offset. If yours does, give its black level, or the light will come out too pale."
        )
    if confidence < DOUBTFUL and not warnings:
        warnings.append(
            f"The clues to the light disagree, so the estimate may be off by 5° or more; there may "
            f"be no gray surface. {_MARK}, or compare the methods."
        )
    return confidence, warnings


def level_warnings(scene: Scene) -> list[str]:
    """A curve with a toe is read wrongly if the data has fewer bits than its type."""
    levels, peak = scene.decoder.levels, scene.peak
    is_power_law = levels.curve.gamma is not None
    if is_power_law or peak is None or levels.full_scale < 65535 or peak > levels.full_scale / 16:
        return []
    return [
        f"The values reach only {peak:g} of {levels.full_scale:g}, the range over which the "
        f"{levels.curve.name} curve was read. If the data has fewer bits, give the white level."
    ]


def _unstated_black_level(scene: Scene, clues: Clues) -> float | None:
    """A coloured light tints the shadows too; an offset makes them neutral, and well above 0."""
    levels, darkest = scene.decoder.levels, min(clues.darkest)
    if levels.black or not levels.curve.is_linear or darkest < 0.02:
        return None
    shadows, lights = (_degrees_between(c, [1, 1, 1]) for c in (clues.darkest, clues.brightest))
    return darkest * scene.decoder.saturation if shadows < 1.5 and lights > 5 else None


def _degrees_between(a: Sequence[float], b: Sequence[float]) -> float:
    """`angular_error` without its checks, which would cost more than the rest of the confidence."""
    cosine = sum(x * y for x, y in zip(a, b, strict=True)) / math.hypot(*a) / math.hypot(*b)
    return math.degrees(math.acos(min(cosine, 1)))
