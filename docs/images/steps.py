"""Draw steps.png, the figure of docs/method.md: python docs/images/steps.py"""

from pathlib import Path

import numpy as np
import skimage.data
from matplotlib.figure import Figure

import napari_msgp as msgp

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
cloud.plot(*np.outer(found.illuminant[::2] / found.illuminant.max(), [0, 1]), "k", label="light")
cloud.set(title="4. Their largest cluster", xlabel="red", ylabel="blue", xticks=[], yticks=[])
cloud.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
cloud.legend(loc="upper left", markerscale=5)
corrected.imshow(msgp.correct(image, found))
corrected.set_title("5. The light removed")
for axes in (tinted, grayness, pixels, corrected):
    axes.set_axis_off()
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
