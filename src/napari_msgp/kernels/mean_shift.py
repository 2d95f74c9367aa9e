"""Mean shift with a flat kernel: a faster copy of ``mean_shift`` in tests/plain.py."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from .compiling import summing_kernel

MOST_STEPS = 50


def find_modes(
    seeds: NDArray[np.floating], weights: NDArray, bandwidth: float, distance: str
) -> NDArray[f32]:
    """Move each of n×3 seeds to the weighted mean of the seeds within `bandwidth`, until it rests.

    The distance is the angle in radians; if "hybrid", times the Euclidean distance.
    """
    colors, modes = np.array(seeds.T, f32, order="C"), np.array(seeds, f32, order="C")
    rays = colors / np.sqrt((colors * colors).sum(axis=0))
    _climb(colors, rays, weights.astype(f32), f32(bandwidth), distance == "hybrid", modes)
    return modes


@summing_kernel
def _climb(
    colors: NDArray[f32],
    rays: NDArray[f32],
    weights: NDArray[f32],
    bandwidth: f32,
    is_hybrid: bool,
    modes: NDArray[f32],
) -> None:
    for mode in range(weights.size):
        for _ in range(MOST_STEPS):
            r, g, b = modes[mode, 0], modes[mode, 1], modes[mode, 2]
            length = np.sqrt(r * r + g * g + b * b)
            red = green = blue = total = f32(0)
            for i in range(weights.size):
                x, y, z = r / length - rays[0, i], g / length - rays[1, i], b / length - rays[2, i]
                chord = x * x + y * y + z * z
                # Distances stay squared. This series turns the squared chord into the angle's.
                angle = chord * (f32(1) + chord * (f32(1 / 12) + chord * f32(1 / 68)))
                x, y, z = r - colors[0, i], g - colors[1, i], b - colors[2, i]
                distance = angle * (x * x + y * y + z * z) if is_hybrid else angle
                weight = weights[i] * f32(distance <= bandwidth * bandwidth)  # Equation 17
                red += weight * colors[0, i]
                green += weight * colors[1, i]
                blue += weight * colors[2, i]
                total += weight
            if total == 0 or (red / total == r) & (green / total == g) & (blue / total == b):
                break
            modes[mode, 0], modes[mode, 1], modes[mode, 2] = (
                red / total,
                green / total,
                blue / total,
            )
