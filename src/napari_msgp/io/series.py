"""Several files as one stack, such as a time-lapse with a file for each frame."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import NDArray

from ..color.image import ColorImage, load, local
from ..errors import FileError
from .reading import read_image


def read_series(paths: Sequence[str | os.PathLike[str]]) -> ColorImage:
    """A lazy stack. A file that differs from the first in size or meaning fails when reached."""
    import dask
    import dask.array as da

    files = [Path(path).absolute() for path in paths]
    first = read_image(files[0])

    def kind(image: ColorImage) -> str:
        return f"shape {image.shape}, {image.dtype}, {image.encoding}, black {image.black_level:g}"

    def frame(path: Path) -> NDArray:
        image = read_image(path)
        if kind(image) != kind(first):
            raise FileError(
                f"{path}: has {kind(image)}, but the stack has {kind(first)}. Open it separately."
            )
        return load(image.data)

    frames = [da.from_delayed(dask.delayed(frame)(it), first.shape, first.dtype) for it in files]
    metadata = {**first.metadata, "other_paths": files[1:]}
    for key, neutral in (("scale", 1.0), ("units", "pixel"), ("translate", 0.0)):
        if key in metadata:
            metadata[key] = (neutral, *metadata[key])
    return replace(first, data=local(da.stack(frames)), pyramid=(), metadata=metadata)
