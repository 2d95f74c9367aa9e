"""Draw the figures in docs/images: python tests/benchmarks/pictures.py"""

from pathlib import Path

import numpy as np
import skimage.data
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


def steps():
    image = msgp.correct(skimage.data.astronaut(), msgp.Correction(np.array([0.95, 0.7, 0.42])))
    found = msgp.estimate(image, percentage=3)
    is_kept = found.labels == 0

    figure = Figure((14, 3.2), layout="constrained")
    tinted, grayness, pixels, cloud, corrected = figure.subplots(1, 5)
    tinted.imshow(image)
    tinted.set_title("1. Under a warm light")
    grayness.imshow(np.nan_to_num(found.grayness, nan=90), cmap="magma_r", vmax=30)
    grayness.set_title("2. Grayness (bright is gray)")
    pixels.imshow(image // 2)
    pixels.set_title("3. The grayest pixels")
    for chosen, color, label in ((is_kept, "limegreen", "kept"), (~is_kept, "magenta", "rejected")):
        pixels.scatter(*found.coordinates[chosen].T[::-1], s=0.3, color=color)
        cloud.scatter(*found.points[chosen][:, ::2].T, s=1, color=color, label=label)
    cloud.plot(
        *np.outer(found.illuminant[::2] / found.illuminant.max(), [0, 1]), "k", label="light"
    )
    cloud.set(title="4. Their largest cluster", xlabel="red", ylabel="blue", xticks=[], yticks=[])
    cloud.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    cloud.legend(loc="upper left", markerscale=5)
    corrected.imshow(msgp.correct(image, found))
    corrected.set_title("5. The light removed")
    for axes in (tinted, grayness, pixels, corrected):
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
    steps().savefig(IMAGES / "steps.png", dpi=90)
    for draw in (chart, flat):
        draw().savefig(IMAGES / f"measuring-{draw.__name__}.jpg", dpi=110)
