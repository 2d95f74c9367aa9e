"""Arrays to files, with their colour meaning and a record of the correction."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..color.image import ColorImage, as_color_image
from ..errors import FileError
from ..estimation.result import Estimate, FrameEstimates
from ..progress import Progress, ignore_progress
from .atomic import atomic_output, check_output
from .fitting import check_fit, fitted
from .formats.registry import FORMATS, SVS, TIFF, Format, format_by_name
from .metadata.record import make_record
from .stored import Unusable


def write_image(
    path: str | os.PathLike[str],
    image: Any,
    estimate: Estimate | FrameEstimates | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> None:
    """Save an image as it is, in the format that the extension names.

    The file appears whole or not at all, and reads back with the same colour meaning.

    Parameters
    ----------
    path
        Ends in .tif, .ome.tif, .ome.zarr, .png, .jpg, .webp, .bmp or .npy.
    image
        An array, a list of pyramid levels, or a `ColorImage`, whose profile, EXIF and pixel size
        are kept. Lazy images are written to TIFF and OME-Zarr tile by tile.
    estimate
        The estimate with which the image was corrected, to be recorded in the file. A bare
        array takes its encoding and levels from it.
    overwrite
        Whether to replace an existing file. The image's own source is never replaced.
    progress
        Called with the share that is done.
    """
    path, progress = Path(path), progress or ignore_progress
    image = _with_meaning(image, estimate)
    check_destination(path, image, overwrite=overwrite)
    target = _format(path)
    with _refusing(path):
        image = fitted(image, target)
        correction = estimate.to_dict() if estimate else image.metadata.get("record", {})
        metadata = {**image.metadata, "record": make_record(image, correction)}
        if target is TIFF and path.stem.lower().endswith(".ome"):
            metadata["tiff_flavour"] = "ome"
        with atomic_output(path, overwrite=overwrite) as partial:
            target.load(target.writer).write(partial, replace(image, metadata=metadata), progress)
            progress(1.0)


def check_destination(
    path: str | os.PathLike[str], image: ColorImage, *, overwrite: bool = False
) -> list[str]:
    """Raise now if `write_image` would refuse. Else return notes on what the format changes."""
    path = Path(path)
    with _refusing(path):
        _check_not_source(path, image)
        notes = check_fit(image, _format(path))
        check_output(path, overwrite=overwrite)
    return notes


def output_name(input_path: str | os.PathLike[str]) -> str:
    """The input's name, with an extension added if we do not write its format."""
    name, known = Path(input_path).name, format_by_name(input_path)
    if known and known.writer:
        return name
    if known is None and Path(input_path).is_dir():
        return f"{name}.ome.zarr"
    return f"{name}.ome.tif" if known is SVS else f"{name}.tif"


def _with_meaning(image: Any, estimate: Estimate | FrameEstimates | None) -> ColorImage:
    found = estimate.overall if isinstance(estimate, FrameEstimates) else estimate
    checked = as_color_image(image)
    if isinstance(image, ColorImage) or found is None or found.dtype != checked.dtype:
        return checked
    return as_color_image(checked, found.curve, found.black_level, found.white_level)


def _format(path: Path) -> Format:
    known = format_by_name(path)
    if known is None or known.writer is None:
        choices = ", ".join(it.extensions[0] for it in FORMATS if it.writer)
        kind = f"{known.name} files" if known else f"files that end in {path.suffix!r}"
        raise Unusable(f"{kind} cannot be written. Use one of {choices}.")
    return known


def _check_not_source(path: Path, image: ColorImage) -> None:
    sources = image.metadata.get("path"), *image.metadata.get("other_paths", ())
    is_taken = path.exists()
    for source in map(Path, filter(None, sources)):
        # A Zarr is a folder, so either may also lie within the other.
        if (is_taken and _is_within(source, path)) or (
            source.is_dir() and _is_within(path, source)
        ):
            raise Unusable("is the input, which is never overwritten. Choose another name.")


def _is_within(inner: Path, outer: Path) -> bool:
    """Whether `inner` is `outer` or lies in it, under whatever links or letter case."""
    inner = inner.resolve()
    return any(place.exists() and place.samefile(outer) for place in (inner, *inner.parents))


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except Unusable as reason:
        raise FileError(f"{path}: {reason}") from None
    except OSError as error:
        raise FileError(f"{path}: cannot be written: {error.strerror or error}.") from error
