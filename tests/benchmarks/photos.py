"""The sets that the figures for `auto` are measured on, as (image, true light) pairs."""

import csv
import io

import numpy as np
from PIL import Image

import napari_msgp as msgp
from napari_msgp.color.transfer import SRGB

THUMBNAILS = "gehler-shi-64", "nus-64", "cube-64"


def truth_of(folder):
    rows = csv.DictReader((folder / "truth.csv").read_text().splitlines())
    return {row["file"]: np.array([float(row[c]) for c in "rgb"]) for row in rows}


def labelled(folder):
    for file, light in truth_of(folder).items():
        yield msgp.read_image(folder / file), light


def cast_jpegs(folder, rounds=3):
    """Each balanced photograph under random casts, mostly from blue to amber, saved as JPEG."""
    for seed in range(rounds):
        rng = np.random.default_rng(seed)
        for image, _ in labelled(folder):
            warmth, tint = rng.uniform(-0.35, 0.35), rng.uniform(-0.08, 0.08)
            cast = np.exp([warmth, tint, -warmth])
            cast /= cast.max()
            table = SRGB.from_linear(SRGB.to_linear(np.arange(256)[:, None] / 255) * cast)
            tinted = np.rint(table * 255).astype(np.uint8)[image.data[..., :3], np.arange(3)]
            file = io.BytesIO()
            Image.fromarray(tinted).save(file, "JPEG", quality=85)
            yield np.asarray(Image.open(file)), cast
