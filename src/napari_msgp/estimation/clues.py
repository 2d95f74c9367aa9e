"""What the thumbnail says of a scene, whichever method is to find its light."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .cues import Cues, cues_of, leaning_cool, spread_about
from .no_white import why_no_white
from .scene import Scene
from .votes import Votes

DEGREES_PER_CHROMA = math.degrees(1 / math.sqrt(3))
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
    """

    cues: Cues
    centre: NDArray[np.float64]
    darkest: NDArray[np.float32]
    scatter: float
    grayness: float
    common: float
    split: float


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
        split=_split(usable, votes),
    )


def _split(usable: NDArray[np.bool_], votes: Votes) -> float:
    y, x = np.meshgrid(*((2 * np.arange(n) + 1) / n - 1 for n in usable.shape), indexing="ij")
    cuts = np.reshape([x, y, x + y, x - y], (4, -1))
    sides = np.array([cuts > 0.1, cuts <= -0.1], np.float32)
    kinds = [(b.chroma, b.weights) for b in votes.cast] + [(votes.cast[0].chroma, usable)]
    means = np.array(
        [sides @ (c * w).reshape(3, -1).T / (sides @ w.ravel())[..., None] for c, w in kinds]
    )
    shifts = np.nan_to_num(means[:, 0] - means[:, 1])
    along = shifts[:-1].sum(axis=0)
    split = (
        (shifts * along).sum(axis=-1).min(axis=0) / np.sqrt((along**2).sum(axis=-1) + 1e-12)
    ).max()
    return DEGREES_PER_CHROMA * max(float(split), 0) * (len(votes.cast) == 2)
