"""EXIF in and out of TIFF, where it is part of the file's own directories."""

from __future__ import annotations

import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import tifffile

from ...metadata.exif import EXIF_IFD, GPS_IFD, INTEROP_IFD, MAKER_NOTE, PREFIX

# Make, model, date, artist and copyright. The other main tags describe the stored pixels.
_TEXT_TAGS = (271, 272, 306, 315, 33432)
# Windows' rating, title, comment, author, keywords and subject.
_WINDOWS_TAGS = (18246, 18249, *range(40091, 40096))
EXIF_TAGS = (*_TEXT_TAGS, *_WINDOWS_TAGS, EXIF_IFD, GPS_IFD)
_SIGNED_RATIOS = (37377, 37379, 37380)  # Pillow would store positive ones as unsigned.
# tifffile will not write pointers to directories, so stand-ins hold their places in the order.
_STAND_INS = {EXIF_IFD: EXIF_IFD - 1, GPS_IFD: GPS_IFD - 1}
_DAMAGED_EXIF = (OSError, ValueError, TypeError, KeyError, SyntaxError, struct.error)


def read_exif(tiff: tifffile.TiffFile) -> bytes:
    """The first page's EXIF as a block such as JPEG holds. Empty if there is none."""
    page = tiff.pages.first
    if not any(tag in page.tags for tag in EXIF_TAGS):
        return b""
    from PIL import Image

    source, kept = Image.Exif(), Image.Exif()
    source.bigtiff, source.endian = tiff.is_bigtiff, tiff.byteorder
    with suppress(*_DAMAGED_EXIF), Path(tiff.filehandle.path).open("rb") as file:
        source.load_from_fp(file, page.offset)
        kept.update(_verbatim({tag: source[tag] for tag in EXIF_TAGS if tag in source}))
        for tag in _STAND_INS:
            kept.pop(tag, None)
        kept.update(_directories(source))
        return kept.tobytes().removeprefix(PREFIX)
    return b""


class ExifWriter:
    """Gives tifffile the `tags` that it can write, then adds the rest to the finished file."""

    def __init__(self, block: bytes) -> None:
        self.tags: list[tuple[int, str, int, Any, bool]] = []
        self._directories: dict[int, dict[int, Any]] = {}
        if not block:
            return
        from PIL import Image

        with suppress(*_DAMAGED_EXIF):
            source = Image.Exif()
            source.load(block)
            texts = {tag: source[tag] for tag in _TEXT_TAGS if isinstance(source.get(tag), str)}
            self._directories = _directories(source)
            self.tags = [(tag, "s", 0, text.encode("latin-1"), True) for tag, text in texts.items()]
            for tag in _WINDOWS_TAGS:
                if isinstance(value := source.get(tag), bytes):
                    self.tags.append((tag, "B", len(value), value, True))
                elif isinstance(value, int):
                    self.tags.append((tag, "H", 1, value, True))
            self.tags += [(_STAND_INS[tag], "I", 1, 0, True) for tag in self._directories]

    def finish(self, path: Path) -> None:
        if not self._directories:
            return
        from PIL.TiffImagePlugin import ImageFileDirectory_v2

        with tifffile.TiffFile(path) as tiff:
            entries = {tag: tiff.pages.first.tags[_STAND_INS[tag]] for tag in self._directories}
            order, is_big = tiff.byteorder, tiff.is_bigtiff
        kind, layout = (16, "HHQQ") if is_big else (4, "HHII")
        with path.open("r+b") as file:
            header = file.read(16 if is_big else 8)
            for tag, values in self._directories.items():
                directory = ImageFileDirectory_v2(header, group=tag)
                directory.tagtype.update(dict.fromkeys(_SIGNED_RATIOS, 10))
                directory.update(values)
                file.write(bytes(file.seek(0, 2) % 2))
                start = file.tell()
                file.write(directory.tobytes(start))
                file.seek(entries[tag].offset)
                file.write(struct.pack(order + layout, tag, kind, 1, start))


class _Verbatim(str):
    """Pillow reads text as Latin-1, but writes it as ASCII. This gives it the same bytes back."""

    def encode(self, encoding: str = "", errors: str = "") -> bytes:
        return super().encode("latin-1")


def _verbatim(tags: dict[int, Any]) -> dict[int, Any]:
    return {tag: _Verbatim(it) if isinstance(it, str) else it for tag, it in tags.items()}


def _directories(exif: Any) -> dict[int, dict[int, Any]]:
    found = {tag: _verbatim(exif.get_ifd(tag)) for tag in _STAND_INS if tag in exif}
    details = found.get(EXIF_IFD, {})
    details.pop(MAKER_NOTE, None)  # It points into its original file, so it cannot be moved.
    if details.pop(INTEROP_IFD, None) and (interop := exif.get_ifd(INTEROP_IFD)):
        details[INTEROP_IFD] = dict(interop)
    return {tag: values for tag, values in found.items() if values}
