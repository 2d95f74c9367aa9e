"""A rig that fools `auto`: what looks gray on it is greenish. Labels can teach that."""

import imagecodecs
import numpy as np
from scenes import COOL, WARM, as_uint16, scene

TINT = np.array([0.85, 1.0, 0.85])


def shot(seed, tint=TINT):
    """A 16-bit image, and its light, which lies between warm and cool."""
    share = np.random.default_rng(seed).uniform()
    light = WARM**share * COOL ** (1 - share)
    return as_uint16(scene(light * tint, (32, 48), seed)), light


def write_rig(folder, seeds, tint=TINT, prefix="", **columns):
    """Add images to a folder and rows to its truth.csv. Each keyword fills a further column."""
    folder.mkdir(exist_ok=True)
    truth = folder / "truth.csv"
    lines = [] if truth.exists() else [",".join(["file,r,g,b", *columns])]
    for seed in seeds:
        pixels, light = shot(seed, tint)
        (folder / f"{prefix}{seed}.png").write_bytes(imagecodecs.png_encode(pixels))
        lines.append(",".join([f"{prefix}{seed}.png", *map(str, light), *columns.values()]))
    with truth.open("a") as file:
        file.write("\n".join([*lines, ""]))
    return folder
