"""EXIF and XMP blocks: the few fields that bear on the pixels.

EXIF is edited in place, because writing it anew breaks the offsets inside maker notes.
"""

from __future__ import annotations

import re
import struct
from contextlib import suppress

from ...color.transfer import SRGB, Curve

PREFIX = b"Exif\0\0"
ORIENTATION, EXIF_IFD, GPS_IFD, INTEROP_IFD = 274, 34665, 34853, 40965
_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296
_COLOR_SPACE, _WIDTH, _HEIGHT, _INTEROP_INDEX = 40961, 40962, 40963, 1
_SHORT = 3

ADOBE_RGB = Curve.power(2.1992)
ADOBE_PRIMARIES = (0.3127, 0.329, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06)


class _Directory:
    """One directory of tags. A damaged one has none."""

    def __init__(self, block: bytes, offset: int | None = None) -> None:
        self.block = block
        self.order = "<" if block[:2] == b"II" else ">"
        self.entries: dict[int, int] = {}
        self.end = 0
        with suppress(struct.error):
            start = self._unpack("I", 4)[0] if offset is None else offset
            end = start + 2 + 12 * self._unpack("H", start)[0] if start else 0
            places = range(start + 2, end, 12)
            tags = self._unpack("H10x" * len(places), start + 2)
            self.entries = dict(zip(tags, places, strict=True))
            self.end = end

    def _unpack(self, layout: str, offset: int) -> tuple[int, ...]:
        return struct.unpack_from(self.order + layout, self.block, offset)

    def field(self, tag: int) -> bytes:
        entry = self.entries.get(tag)
        return b"" if entry is None else self.block[entry + 8 : entry + 12]

    def number(self, tag: int) -> int:
        entry = self.entries.get(tag)
        if entry is None:
            return 0
        return self._unpack("H" if self._unpack("H", entry + 2)[0] == _SHORT else "I", entry + 8)[0]

    def ratio(self, tag: int) -> float:
        with suppress(struct.error, ZeroDivisionError):
            if tag in self.entries:
                numerator, denominator = self._unpack("II", self.number(tag))
                return numerator / denominator
        return 0.0

    def child(self, tag: int) -> _Directory:
        return _Directory(self.block, self.number(tag))


def orientation(block: bytes) -> int:
    return _Directory(block).number(ORIENTATION)


def dpi(block: bytes) -> tuple[float, float] | None:
    main = _Directory(block)
    per_inch = {0: 1.0, 2: 1.0, 3: 2.54}.get(main.number(_RESOLUTION_UNIT), 0)
    across, down = (main.ratio(tag) * per_inch for tag in (_X_RESOLUTION, _Y_RESOLUTION))
    return (across, down) if across and down else None


def curve(block: bytes) -> Curve | None:
    """The curve of the colour space that a camera declares when it embeds no profile."""
    details = _Directory(block).child(EXIF_IFD)
    space = details.number(_COLOR_SPACE)
    if space == 1:
        return SRGB
    if space == 2 or details.child(INTEROP_IFD).field(_INTEROP_INDEX).startswith(b"R03"):
        return ADOBE_RGB
    return None


def upright(block: bytes, *, transposed: bool) -> bytes:
    """The block for pixels that have been turned upright, without its stale thumbnail."""
    main, edited = _Directory(block), bytearray(block)
    if entry := main.entries.get(ORIENTATION):
        struct.pack_into(main.order + "HIHH", edited, entry + 2, _SHORT, 1, 1, 0)
    if main.end:
        edited[main.end : main.end + 4] = bytes(4)
    pairs = (main, _X_RESOLUTION, _Y_RESOLUTION), (main.child(EXIF_IFD), _WIDTH, _HEIGHT)
    for directory, first, second in pairs if transposed else ():
        if (a := directory.entries.get(first)) and (b := directory.entries.get(second)):
            edited[a + 2 : a + 12] = block[b + 2 : b + 12]
            edited[b + 2 : b + 12] = block[a + 2 : a + 12]
    return bytes(edited)


def upright_xmp(packet: bytes) -> bytes:
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", packet)
