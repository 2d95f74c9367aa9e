"""What the thumbnail says of a scene, whichever method is to find its light."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..color.angles import DEGREES_PER_CHROMA
from .cues import Cues, cues_of, leaning_cool, spread_about
from .mixed_light import mixed_light_warnings
from .no_white import why_no_white
from .scene import Scene

SAME_COLOR = 0.1


@dataclass(frozen=True)
class Clues:
    """The evidence for the confidence and the warnings.

    Attributes
    ----------
    centre
        The chroma that the cues point to.
    darkest
        The smallest value of each channel.
    scatter
        The mean angle between the votes and their consensus, in degrees.
    grayness
        The mean grayness of the local whites, in degrees.
    common
        The share of the picture that has the colour of the votes.
    mixing
        A warning, if there seems to be a second light.
    """

    cues: Cues
    centre: NDArray[np.float64]
    darkest: NDArray[np.float32]
    scatter: float
    grayness: float
    common: float
    mixing: list[str]


def gather_clues(scene: Scene) -> None:
    """Do now all that the confidence can do before a light is known."""
    with np.errstate(all="ignore"):
        why_no_white(scene)
        clues_of(scene)


def clues_of(scene: Scene) -> Clues | None:
    """None if the thumbnail has no contrast."""
    return scene.once(_clues)


def _clues(scene: Scene) -> Clues | None:
    if (votes := scene.votes) is None:
        return None
    linear, cues = scene.thumbnail.linear, cues_of(scene)
    usable = ~np.isnan(linear[0])
    distances = [np.sqrt(ballot.squared_distances(votes.consensus)) for ballot in votes.cast]
    scatters = [np.vdot(d, ballot.weights) for d, ballot in zip(distances, votes.cast, strict=True)]
    return Clues(
        cues,
        centre=leaning_cool(votes.consensus, spread_about(votes.consensus, cues)),
        darkest=np.fmin.reduce(linear.reshape(3, -1), axis=1),
        scatter=DEGREES_PER_CHROMA * float(np.mean(scatters)),
        grayness=math.degrees(votes.counted[0].weights[usable] @ votes.grayness[usable]),
        common=np.count_nonzero(usable & (distances[0] < SAME_COLOR)) / np.count_nonzero(usable),
        mixing=mixed_light_warnings(scene),
    )
