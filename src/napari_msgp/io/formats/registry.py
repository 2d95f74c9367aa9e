"""The file formats, known by name and by content."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..atomic import is_zarr
from ..stored import Unusable


@dataclass(frozen=True)
class Format:
    """A format, and the modules that give its ``read_header(path)`` and its ``write(...)``.

    Attributes
    ----------
    dtypes
        The pixel types that it can hold, shallowest first. Empty: any type, and stacks too.
    """

    name: str
    extensions: tuple[str, ...]
    signature: bytes | None
    reader: str
    writer: str | None = None
    dtypes: tuple[str, ...] = ()

    def load(self, module: str | None) -> ModuleType:
        """Import its reader or writer. Each loads its codecs, which the other formats skip."""
        return import_module(f"{__package__}.{module}")


_RAW_NAMES = "3fr arw cr2 cr3 crw dcr dng erf iiq kdc mef mos mrw nef nrw orf pef raf raw rw2 rwl"
_RAW_EXTENSIONS = tuple(f".{name}" for name in [*_RAW_NAMES.split(), "sr2", "srf", "srw"])
_TIFF_EXTENSIONS = (".tif", ".tiff", ".btf", ".tf2", ".tf8")

PNG = Format("PNG", (".png",), rb"\x89PNG", "png", "png", ("uint8", "uint16"))
JPEG = Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8", "jpeg", "jpeg", ("uint8",))
WEBP = Format("WebP", (".webp",), rb"RIFF....WEBP", "webp", "webp", ("uint8",))
BMP = Format("BMP", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", "bmp", "bmp", ("uint8",))
NPY = Format("NumPy", (".npy",), rb"\x93NUMPY", "npy", "npy")
RAW = Format("camera RAW", _RAW_EXTENSIONS, rb"II\*\0....CR\x02|FUJIFILM|....ftypcrx", "raw")
TIFF = Format("TIFF", _TIFF_EXTENSIONS, rb"II[*+]\0|MM\0[*+]", "tiff.reading", "tiff.writing")
SVS = Format("SVS", (".svs",), None, "tiff.reading")
ZARR = Format("OME-Zarr", (".zarr",), None, "zarr", "zarr")
FORMATS = (PNG, JPEG, WEBP, BMP, NPY, RAW, TIFF, SVS, ZARR)

_FOREIGN = {
    rb"GIF8": "a GIF image",
    rb"....ftyp(hei|mif|avif)": "a HEIF or AVIF image",
    rb"....jP  ": "a JPEG 2000 image",
    rb"%PDF": "a PDF document",
    rb"PK\x03\x04": "a ZIP archive",
    rb"(?i)\s*<(!doctype|html)": "a web page",
    rb"version https://git-lfs": "a Git LFS pointer",
    rb"[\t\r\n -~]+\Z": "text",
}


def format_by_name(path: str | os.PathLike[str]) -> Format | None:
    extension = Path(path).suffix.lower()
    return next((known for known in FORMATS if extension in known.extensions), None)


def format_by_content(path: Path) -> Format:
    """The true format of a file, whatever its name."""
    if path.is_dir():
        if is_zarr(path):
            return ZARR
        raise Unusable("is a folder, and not an OME-Zarr. Give an image file.")
    if path.exists() and not path.is_file():  # Opening a pipe would wait for ever.
        raise Unusable("is not an ordinary file. Give an image file.")
    with path.open("rb") as file:
        start = file.read(64)
    if not start:
        raise Unusable("is empty (0 bytes). Copy or export it again.")
    named = format_by_name(path)
    for known in FORMATS:
        if known.signature and re.match(known.signature, start, re.DOTALL):
            return named if known is TIFF and named in (RAW, SVS) and named else known
    content = next((it for sign, it in _FOREIGN.items() if re.match(sign, start, re.DOTALL)), None)
    if named is RAW and not content:  # Camera makers have too many signatures to list.
        return RAW
    cause = f"is not a {named.name} image" if named else "is not in a supported image format"
    found = f"it holds {content}" if content else "its content is not recognised"
    raise Unusable(f"{cause}: {found}. Use {', '.join(known.name for known in FORMATS)}.")
