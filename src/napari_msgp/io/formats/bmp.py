"""BMP. Its version 5 header holds alpha and a profile, which Pillow does not write."""

from __future__ import annotations

import struct
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import BmpImagePlugin

from ...color.image import ColorImage
from ...progress import Progress
from ..metadata.record import find_record, record_text
from ..stored import GRAYSCALE, RGB, StoredImage, Unusable

_FILE_HEADER = struct.Struct("<2sI4xI")
_V5_HEADER = struct.Struct("<IiiHHIIii8x4I4s48xIII4x")
_EMBEDDED, _SRGB = b"DEBM", b"BGRs"
_BGRA_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)
_INCH = 0.0254


def read_header(path: Path) -> StoredImage:
    content = path.read_bytes()
    # Not Image.open, whose own pixel limit is lower than ours.
    picture = BmpImagePlugin.BmpImageFile(BytesIO(content))
    header = _V5_HEADER.unpack_from(content[:256].ljust(256), _FILE_HEADER.size)
    size, *_, space, _, start, length = header
    pixels_end = _FILE_HEADER.unpack_from(content)[2] + header[6]
    has_profile = size == _V5_HEADER.size and space == _EMBEDDED
    start += _FILE_HEADER.size
    mode = {"1": "L", "L": "L", "RGBA": "RGBA"}.get(picture.mode, "RGB")
    dpi = picture.info.get("dpi", (0, 0))
    return StoredImage(
        shape=(picture.height, picture.width, *([] if mode == "L" else [len(mode)])),
        dtype=np.dtype(np.uint8),
        load=lambda: ColorImage(np.array(picture.convert(mode))),
        model=GRAYSCALE if mode == "L" else RGB,
        metadata={
            "icc": content[start : start + length] if has_profile else None,
            "dpi": dpi if all(dpi) else None,
            "record": find_record(content[pixels_end:]),
        },
    )


def write(path: Path, image: ColorImage, progress: Progress) -> None:
    height, width, channels = image.shape
    rows = image.data[::-1, :, [2, 1, 0, 3][:channels]].reshape(height, -1)
    rows = np.ascontiguousarray(np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4))))
    profile = image.metadata.get("icc", b"")
    # The format has no comments. Readers ignore what follows the pixels.
    ending = profile + record_text(image.metadata["record"]).encode()
    start = _FILE_HEADER.size + _V5_HEADER.size
    if start + rows.size + len(ending) >= 2**32:
        raise Unusable("BMP holds at most 4 GB. Use .tif.")
    compression, masks = (3, _BGRA_MASKS) if channels == 4 else (0, (0, 0, 0, 0))
    per_metre = (min(round(dpi / _INCH), 2**31 - 1) for dpi in image.metadata.get("dpi", (0, 0)))
    layout = _V5_HEADER.size, width, height, 1, 8 * channels, compression, rows.size
    place = (_V5_HEADER.size + rows.size, len(profile)) if profile else (0, 0)
    with path.open("wb") as file:
        file.write(_FILE_HEADER.pack(b"BM", start + rows.size + len(ending), start))
        space, perceptual = _EMBEDDED if profile else _SRGB, 4
        file.write(_V5_HEADER.pack(*layout, *per_metre, *masks, space, perceptual, *place))
        file.write(rows.data)
        file.write(ending)
