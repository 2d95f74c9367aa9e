"""Whether 24 colours are a chart's, whatever the light, the exposure and the camera's rendering."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from .reference import SRGB_TO_XYZ, reference_xyz

SAME_PATCH = 1.25
"""The largest `mismatch` of a patch that shows its own colour. Unrelated colours have about 2."""
FEWEST_PATCHES = 12
LEAST_CORRELATION = 0.7

# Lightness, red against green, and yellow against blue.
_OPPONENTS = np.array([[0.3, 0.55, 0.15], [1, -1, 0], [0.5, 0.5, -1]])
_TYPICAL_MISMATCH = 0.5


def turns_of(grid: NDArray) -> list[NDArray]:
    """A grid as it is, upside down, and the mirror images of both."""
    return [grid, grid[::-1, ::-1], grid[::-1], grid[:, ::-1]]


def mismatch(colors: NDArray) -> NDArray[np.float64]:
    """How far each of (..., 24, 3) linear colours is from its patch; infinite where it is NaN.

    Both sets are balanced to their own mean, spread to unit variance along each opponent axis, and
    allowed a slight turn of hue. Patches that disagree, as covered ones do, lose their say in that.
    """
    seen = np.isfinite(colors).all(axis=-1)
    colors, weights = np.where(seen[..., None], colors, 0), seen + 1e-9
    for _ in range(5):
        shares = (weights / weights.sum(axis=-1, keepdims=True))[..., None, :]
        found, expected = _standardised(colors, shares), _standardised(_published(), shares)
        weighted, stiffness = expected.swapaxes(-1, -2) * shares, 0.3 * np.eye(3)
        turn = np.linalg.solve(weighted @ expected + stiffness, weighted @ found + stiffness)
        turned = expected @ turn
        errors = np.linalg.norm(found - turned / np.sqrt(shares @ turned**2 + 1e-9), axis=-1)
        weights = seen / (1 + errors**2) ** 2 + 1e-9
    return np.where(seen, errors, np.inf)


def likeness(errors: NDArray) -> NDArray[np.float64]:
    """A soft count of the patches that match, from 0 to 24."""
    return np.exp(-0.5 * (errors / _TYPICAL_MISMATCH) ** 2).sum(axis=-1)


def is_chart(colors: NDArray, errors: NDArray) -> bool:
    """Whether enough patches match, in lightness and in both directions of hue."""
    matches = errors < SAME_PATCH
    by_chance = 6.5 + 0.17 * np.count_nonzero(np.isfinite(errors))  # as shuffled patches reach
    if matches.sum() < FEWEST_PATCHES or likeness(errors) <= by_chance:
        return False
    shares = np.full((1, matches.sum()), 1 / matches.sum())
    found, expected = (_standardised(each[matches], shares) for each in (colors, _published()))
    return bool((shares @ (found * expected)).min() >= LEAST_CORRELATION)


def outliers(errors: NDArray) -> NDArray[np.bool_]:
    """The patches that do not show their own colour. A faithful camera shows smaller faults."""
    typical = np.median(errors[errors < SAME_PATCH]) if (errors < SAME_PATCH).any() else 0
    return errors >= np.clip(4.5 * typical, SAME_PATCH / 2, SAME_PATCH)


@cache
def _published() -> NDArray[np.float64]:
    return reference_xyz() @ np.linalg.inv(SRGB_TO_XYZ).T


def _standardised(colors: NDArray, shares: NDArray) -> NDArray[np.float64]:
    roots = np.sqrt(np.maximum(colors, 0))
    # A log evens out tone curves, and its offset the noise and flare in dark patches.
    opponents = np.log((roots / (shares @ roots + 1e-12)) ** 2 + 0.4) @ _OPPONENTS.T
    centred = opponents - shares @ opponents
    # The floor keeps noise in a colourless grid from being stretched into colours.
    return centred / np.sqrt(shares @ centred**2 + 0.04**2)
