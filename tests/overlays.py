"""Things that software draws on a picture, in random colours, sizes and places."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

KINDS = ["banner", "box", "scale", "text", "bar", "frame", "letterbox", "fill"]
PAPERS = [(255, 255, 255), (235, 235, 235), (200, 200, 200), (128, 128, 128), (40, 40, 40)]
PAPERS += [(0, 0, 0), (250, 240, 200), (30, 60, 160), (220, 230, 245)]
INKS = [(255, 255, 255), (255, 255, 0), (255, 150, 0), (240, 240, 240)]


def as_jpeg(pixels, quality=85):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def with_overlay(pixels, kind, seed):
    """8-bit `pixels` with an overlay, and the map of where the picture is still to be seen."""
    rng = np.random.default_rng(seed)
    paper = PAPERS[rng.integers(len(PAPERS))]
    seen = np.ones(pixels.shape[:2], bool)
    if kind in ("frame", "letterbox", "fill"):
        pads = rng.integers(len(pixels) // 20, len(pixels) // 4, (2, 2))
        pads[rng.integers(2)] *= kind != "letterbox"
        seen = np.pad(seen, pads)
        if kind == "fill":
            seen[: len(seen) // 3, : seen.shape[1] // 3] = False
        return np.where(seen[..., None], np.pad(pixels, (*pads, (0, 0))), np.uint8(paper)), seen

    image = Image.fromarray(pixels)
    draw, size = ImageDraw.Draw(image), int(len(pixels) * rng.uniform(0.035, 0.06))
    font, ink = ImageFont.load_default(size), "black" if sum(paper) > 350 else "white"
    words = "100 um" if kind in ("scale", "bar") else "2024-03-18 14:07:55"
    width = image.width if kind == "banner" else int(draw.textlength(words, font)) + size
    height, gap = (3 if kind == "scale" else 2) * size - size // 3, rng.integers(size)
    left = 0 if kind == "banner" else rng.choice([gap, image.width - width - gap])
    top = rng.choice([gap, image.height - height - gap])
    if kind in ("text", "bar"):
        ink = INKS[rng.integers(len(INKS))]
    else:
        draw.rectangle([left, top, left + width, top + height], paper)
    if kind in ("scale", "bar"):
        draw.rectangle([left + 5, top + size // 3, left + width - 5, top + 2 * size // 3], ink)
    if kind != "bar":
        draw.text((left + size // 2, top + height - 1.45 * size), words, ink, font)
    seen[top : top + height + 1, left : left + width + 1] = False
    return np.asarray(image), seen
