"""What to show for a row. Any thread may run this."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...collection.review import Collection
from ...collection.rows import EXCLUDED, LEARNED, NEUTRAL, OTHER_METHOD, OWN_SETTINGS, Row
from ...color.image import ColorImage
from ...errors import MsgpError
from ...estimation.result import Estimate
from ...progress import Progress, portion
from ..layers.analysis import Result, result_of
from ..layers.recipes import Recipe
from ..layers.snapshot import Snapshot

_FROM_OWN_PIXELS = ("image", EXCLUDED, OTHER_METHOD, OWN_SETTINGS, LEARNED)


@dataclass(frozen=True, eq=False)
class Shown:
    """A row's image with its settings and masks, and its result if it has a light.

    `marks` holds what was drawn on it to fix that light, by the kind of region.
    """

    row: Row
    snapshot: Snapshot
    result: Result | None
    marks: dict[str, NDArray[np.bool_]]

    @property
    def image(self) -> ColorImage:
        return self.snapshot.image


def load(collection: Collection, file: str, last: Shown | None, progress: Progress) -> Shown:
    """The result is what an export applies. The pixels of `last` are used if they still hold."""
    row = collection.row(file)
    image = last.image if last and last.row.reading == row.reading else collection.read(file)
    progress(0.3)
    region, mask, neutral, marks = collection.region(file), collection.mask(file), None, {}
    if region is not None and row.origin == NEUTRAL:
        neutral, marks = region, {NEUTRAL: region}
    elif region is not None and row.has_region:
        mask, marks = region, {EXCLUDED: ~region}
    method, options = collection.method_of(file)
    recipe = Recipe(method, options, *row.reading)
    middle = tuple(size // 2 for size in image.shape[:-3])
    snapshot = Snapshot(image, recipe, mask, middle, neutral)

    light = collection.estimate_for(file, image)
    if light and row.origin in _FROM_OWN_PIXELS:
        light = _with_evidence(light, row, snapshot, portion(progress, 0.3, 0.7))
    progress(0.7)
    return Shown(row, snapshot, result_of(image, light) if light else None, marks)


def _with_evidence(stored: Estimate, row: Row, snapshot: Snapshot, progress: Progress) -> Estimate:
    """The store keeps no evidence, so it is worked out again; for a stack, on one frame."""
    from ...estimation.estimate import estimate

    image, method = snapshot.image.frame(snapshot.frame), snapshot.recipe.method
    options = snapshot.options
    if row.light and row.light.corners:  # which spares the search
        options["corners"] = row.light.corners
    try:
        again = estimate(
            image, method, snapshot.mask, level=stored.level, progress=progress, **options
        )
    except MsgpError:  # a file has changed or gone; the stored light can still be shown
        return stored
    return replace(
        stored,
        grayness=again.grayness,
        points=again.points,
        labels=again.labels,
        coordinates=again.coordinates,
        point_grayness=again.point_grayness,
        msgp_illuminant=again.msgp_illuminant,
        left_out=again.left_out,
        left_out_mask=again.left_out_mask,
        light_map=again.light_map,
        chart=again.chart,
    )
