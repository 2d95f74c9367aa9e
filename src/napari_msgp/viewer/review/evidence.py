"""What to show for a row, and the estimates that fix one. Any thread may run these."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...collection.review import Collection
from ...collection.rows import Row, printable
from ...color.image import Array, ColorImage
from ...errors import MsgpError
from ...estimation.registry import METHODS
from ...estimation.result import Estimate
from ...progress import Progress
from ..layers.analysis import Result, result_of
from ..layers.regions import Region

NEUTRAL, EXCLUDED, OTHER_METHOD = "neutral region", "excluded region", "other method"


@dataclass(frozen=True, eq=False)
class Shown:
    """An image, its result if it has a light, and what was drawn on it to fix that light."""

    row: Row
    image: ColorImage
    result: Result | None
    marks: dict[str, NDArray[np.bool_]]


def load(collection: Collection, row: Row, image: ColorImage | None, progress: Progress) -> Shown:
    """The layers show the stored light, which is what an export applies."""
    if image is None:
        image = collection.read(row.file)
    progress(0.3)
    if row.light is None:
        return Shown(row, image, None, {})
    light = row.light.for_image(image)
    region = collection.region(row.file)
    method = METHODS.get(light.method)
    is_own = row.origin in ("image", EXCLUDED, OTHER_METHOD)
    if is_own and method and method.selects_gray_pixels:
        frame = image.frame(tuple(size // 2 for size in image.shape[:-3]))
        light = _with_maps(light, frame, collection.mask(row.file) if region is None else region)
    progress(0.7)
    marks = {}
    if region is not None:
        marks = {NEUTRAL: region} if row.origin == NEUTRAL else {EXCLUDED: ~region}
    return Shown(row, image, result_of(image, light), marks)


def fix_by_region(collection: Collection, shown: Shown, kind: str, drawn: Region) -> list[Row]:
    """Take the light from what was drawn, or estimate again without it."""
    from ...estimation.source import choose_level

    file, image = shown.row.file, shown.image
    grid = tuple(image.levels[choose_level(image, None)].shape[-3:-1])
    if kind == NEUTRAL:
        return _fix(collection, file, image, kind, "reference", {}, drawn.mask(grid))
    allowed = collection.mask(file)
    mask = ~drawn.mask(grid) if allowed is None else ~drawn.mask(allowed.shape) & allowed
    row, settings = collection.row(file), collection.settings
    if row.light and row.origin in (EXCLUDED, OTHER_METHOD):
        return _fix(collection, file, image, kind, row.light.method, row.light.parameters, mask)
    return _fix(collection, file, image, kind, settings.method, settings.options, mask)


def fix_by_method(collection: Collection, file: str, method: str) -> list[Row]:
    """Estimate with another method. A region that was excluded stays so."""
    kept = None if collection.row(file).origin == NEUTRAL else collection.region(file)
    return _fix(collection, file, collection.read(file), OTHER_METHOD, method, {}, kept)


def _fix(
    collection: Collection,
    file: str,
    image: ColorImage,
    how: str,
    method: str,
    options: dict[str, Any],
    region: Array | None,
) -> list[Row]:
    from ...estimation.estimate import estimate

    try:
        mask = collection.mask(file) if region is None else region
        found = estimate(image, method, mask, **options)
    except MsgpError as error:
        raise MsgpError(f"{printable(file)} was not changed. {error}") from None
    return collection.set_light(file, found, how, region=region)


def _with_maps(light: Estimate, image: ColorImage, mask: Array | None) -> Estimate:
    """The store keeps no maps, so they are worked out again; for a stack, on one frame."""
    from ...estimation.estimate import estimate

    try:
        again = estimate(image, light.method, mask, level=light.level, **light.parameters)
    except MsgpError:  # the file has changed; its stored light can still be shown
        return light
    return replace(
        again, illuminant=light.illuminant, confidence=light.confidence, warnings=light.warnings
    )
