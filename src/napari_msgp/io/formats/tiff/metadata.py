"""What plain TIFF, ImageJ, OME and SVS headers say of channels and pixel size."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np
import tifffile

from ....color.primaries import Primaries, primaries_from_xy
from ...metadata.axes import Channel, Step
from ...metadata.exif import iso_time

_PER_INCH: dict[int, float] = {tifffile.RESUNIT.INCH: 1.0, tifffile.RESUNIT.CENTIMETER: 2.54}


@dataclass
class Description:
    """`text` is the free text, in which our record may stand."""

    flavour: str | None
    text: str
    steps: dict[str, Step] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)
    captured: str = ""


def describe(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Description:
    page = series.keyframe
    if series.kind == "ome":
        return _describe_ome(tiff.ome_metadata or "", tiff.series.index(series))
    if tiff.is_imagej:
        return _describe_imagej(tiff.imagej_metadata or {}, page)
    if series.kind == "svs":
        found = re.search(r"\|MPP = (\d*\.?\d+)", page.description)
        steps = dict.fromkeys("YX", (float(found[1]), "µm")) if found else {}
        return Description("ome", page.description, steps)
    return Description(None, page.description)


def dpi(page: tifffile.TiffPage) -> tuple[float, float] | None:
    per_inch = _PER_INCH.get(page.resolutionunit)
    across, down = _resolution(page)
    return (across * per_inch, down * per_inch) if per_inch and across and down else None


def primaries(page: tifffile.TiffPage) -> Primaries | None:
    colors = page.tags.valueof("PrimaryChromaticities")
    if colors is None:
        return None
    ratios = np.array([*colors, *page.tags.valueof("WhitePoint", (3127, 10000, 329, 1000))])
    with np.errstate(all="ignore"):
        return primaries_from_xy(ratios[::2] / ratios[1::2]) if ratios.size == 16 else None


def nodata(page: tifffile.TiffPage) -> float | None:
    """GDAL's value for pixels that are no measurements, as the pixel type holds it."""
    with suppress(ValueError), np.errstate(over="ignore"):
        value = float(str(page.tags.valueof("GDAL_NODATA")).replace(",", "."))
        return float(page.dtype.type(value)) if page.dtype and page.dtype.kind == "f" else value
    return None


def _resolution(page: tifffile.TiffPage) -> list[float]:
    ratios = (page.tags.valueof(name, (0, 1)) for name in ("XResolution", "YResolution"))
    pairs = (ratio if isinstance(ratio, tuple) else (ratio, 1) for ratio in ratios)
    return [pair[0] / pair[1] if pair[1] else 0.0 for pair in pairs]


def _describe_ome(xml: str, index: int) -> Description:
    image = ElementTree.fromstring(xml).findall("{*}Image")[index]
    pixels = image.findall("{*}Pixels")[0]
    names = {axis: (f"PhysicalSize{axis}", "µm") for axis in "XYZ"} | {"T": ("TimeIncrement", "s")}
    steps = {
        axis: (float(pixels.attrib[name]), pixels.get(f"{name}Unit", unit))
        for axis, (name, unit) in names.items()
        if pixels.get(name)
    }
    channels = [
        Channel(
            channel.get("Name") or channel.get("Fluor", ""),
            tuple((int(channel.get("Color", -1)) % 2**32).to_bytes(4)[:3]),
        )
        for channel in pixels.findall("{*}Channel")
    ]
    captured = iso_time(image.findtext("{*}AcquisitionDate", ""))
    return Description("ome", image.findtext("{*}Description", ""), steps, channels, captured)


def _describe_imagej(metadata: dict, page: tifffile.TiffPage) -> Description:
    unit = str(metadata.get("unit", ""))
    steps = {
        axis: (1 / count, str(metadata.get(f"{axis.lower()}unit", unit)))
        for axis, count in zip("XY", _resolution(page), strict=True)
        if count and unit
    }
    for axis, name, step_unit in (
        ("Z", "spacing", metadata.get("zunit", unit)),
        ("T", "finterval", metadata.get("tunit", "s")),
    ):
        if name in metadata:
            steps[axis] = float(metadata[name]), str(step_unit)
    # A composite without tables of its own is shown as red, green and blue.
    default = list(np.eye(3)[..., None]) if metadata.get("mode") == "composite" else []
    tables = metadata.get("LUTs", default)
    channels = [Channel(color=tuple(table[:, -1])) for table in tables if np.ndim(table) == 2]
    return Description("imagej", str(metadata.get("Info", "")), steps, channels)
