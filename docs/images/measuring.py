"""Draw the pictures of docs/measuring-colour.md: python tests/benchmarks/measuring_pictures.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from measuring import shading

import napari_msgp as msgp
from napari_msgp.color.transfer import SRGB
from napari_msgp.viewer import samples

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"


def encoded(linear):
    return np.round(255 * SRGB.from_linear(np.clip(linear, 0, 1))).astype(np.uint8)


def panels(pictures):
    figure = Figure((10, 2.8), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        axes.imshow(picture)
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    return figure


def chart():
    image = samples.colour_chart()[0][0]
    found = msgp.estimate(image, "chart", matrix=True, match_exposure=True)
    swatches = np.stack([found.chart.measured, found.chart.corrected, found.chart.reference], 1)
    stripes = encoded(swatches).reshape(4, 6, 1, 3, 3).repeat(30, axis=2).repeat(10, axis=3)
    framed = np.pad(stripes, ((0, 0), (0, 0), (2, 2), (2, 2), (0, 0)))
    figure = panels(
        {
            f"As taken: ΔE {found.chart.delta_e_before:.1f}": image,
            f"Corrected: ΔE {found.chart.delta_e_after:.1f}": msgp.correct(image, found),
            "Each patch as taken, corrected, and true": np.vstack([np.hstack(r) for r in framed]),
        }
    )
    for outline in found.chart.outlines:
        figure.axes[0].fill(*outline.T, fill=False, edgecolor="white", linewidth=0.6)
    return figure


def flat():
    smear = SRGB.to_linear(samples.blood_smear()[0][0][:480, :640] / 255)
    uneven = (shading(smear.shape) / (0.9, 0.8, 0.6)) ** 3
    image, blank = encoded(smear * uneven), encoded(np.percentile(smear, 80, (0, 1)) * uneven)
    corrected = msgp.correct(image, msgp.estimate(image, flat=blank))
    return panels({"As taken": image, "The blank frame": blank, "Corrected": corrected})


if __name__ == "__main__":
    for draw in (chart, flat):
        draw().savefig(IMAGES / f"measuring-{draw.__name__}.jpg", dpi=110)
