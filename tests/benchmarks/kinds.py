"""The tables of docs/accuracy.md on the kinds of image that users have, and on the warnings."""

import numpy as np
from photos import THUMBNAILS, cast_jpegs, labelled

import napari_msgp as msgp

METHODS = "auto", "msgp", "msgp-plus"
SETS = {
    "photos": "Photographs that are already right",
    "brightfield": "Brightfield micrographs",
    "charts": "Photographs of a chart, not looking for it",
}
CAST = "JPEG photographs under a cast"
BANDS = (0, 0.5), (0.5, 0.7), (0.7, 0.85), (0.85, 0.95), (0.95, 1)


def measure(pairs):
    """Images × methods × (error, confidence, is warned, error with no correction)."""
    results = []
    for image, light in pairs:
        cast = msgp.angular_error([1, 1, 1], light)
        found = [msgp.estimate(image, method, maps=False) for method in METHODS]
        results.append(
            [(msgp.angular_error(f, light), f.confidence, bool(f.warnings), cast) for f in found]
        )
    return np.array(results)


def tables(data):
    """The header and the rows of each table, by the name of its marker."""
    kinds = {CAST: measure(cast_jpegs(data / "photos"))}
    kinds |= {label: measure(labelled(data / name)) for name, label in SETS.items()}
    means = [
        [
            label,
            str(len(each)),
            *(f"{m:.2f}" for m in (each[:, 0, 3].mean(), *each[..., 0].mean(0))),
        ]
        for label, each in kinds.items()
    ]
    pooled = [kinds[CAST], *(measure(labelled(data / name)) for name in THUMBNAILS)]
    errors, confidences, warned, _ = np.vstack(pooled).T
    reliability = []
    for low, high in BANDS:
        bands = (confidences >= low) & ((confidences < high) | (high == 1))
        shares = map(share_of, errors <= 5, bands)
        reliability.append([f"{low} to {high}", *shares])
    warnings = [
        [label, *map(share_of, warned, chosen)]
        for label, chosen in (("Errors over 5°", errors > 5), ("Errors under 2°", errors < 2))
    ]
    names = [f"`{method}`" for method in METHODS]
    return {
        "kinds": (["Kind", "Images", "No correction", *names], means),
        "reliability": (["Confidence", *names], reliability),
        "warned": (["Warned", *names], warnings),
    }


def share_of(hits, among):
    return f"{hits[among].mean():.0%} of {among.sum()}" if among.any() else "–"
