"""What the thumbnail's votes say of a scene, whichever method found its light."""

import math
from dataclasses import dataclass

import numpy as np

from .votes import Planes, Votes

DEGREES_PER_CHROMA = math.degrees(1 / math.sqrt(3))
SAME_COLOR = 0.1


@dataclass(frozen=True)
class Clues:
    darkest: list[float]
    brightest: list[float]
    scatter: float
    grayness: float
    common: float
    split: float


def survey(linear: Planes, votes: Votes) -> Clues:
    usable = ~np.isnan(linear[0])
    scatter = np.mean(
        [np.vdot(np.sqrt(b.squared_distances(votes.consensus)), b.weights) for b in votes.cast]
    )
    common = (votes.cast[0].squared_distances(votes.consensus) < SAME_COLOR**2)[usable].mean()
    gray = np.nansum(votes.counted[0].weights * votes.grayness)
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
    cells = linear.reshape(3, -1)
    return Clues(
        np.fmin.reduce(cells, 1).tolist(),
        np.fmax.reduce(cells, 1).tolist(),
        DEGREES_PER_CHROMA * float(scatter),
        math.degrees(gray),
        float(common),
        DEGREES_PER_CHROMA * max(float(split), 0) * (len(votes.cast) == 2),
    )
