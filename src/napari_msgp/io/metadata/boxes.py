"""The boxes of which HEIC, AVIF, JPEG XL and JPEG 2000 files are made (ISO/IEC 14496-12)."""

from __future__ import annotations

import struct
from collections.abc import Iterator

from ..stored import damaged

_ESSENTIAL = (b"meta", b"mdat", b"jp2h", b"jp2c", b"jxlc", b"jxlp")


def boxes(content: bytes | memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The type and body of each box. Decoders would fill a cut one with gray, so that raises."""
    rest = memoryview(content)
    while len(rest) >= 8:
        size, kind = struct.unpack_from(">I4s", rest)
        start = 16 if size == 1 else 8
        size = int.from_bytes(rest[8:16]) if size == 1 else size or len(rest)
        if not start <= size <= len(rest):
            if kind in _ESSENTIAL:
                raise damaged("its end is missing")
            return  # Some phones append data of their own.
        yield kind, rest[start:size]
        rest = rest[size:]


def picture_properties(content: bytes) -> list[tuple[bytes, bytes]]:
    """The boxes that describe the main picture of a HEIC or AVIF file."""
    meta = dict(boxes(dict(boxes(content))[b"meta"][4:]))
    groups = dict(boxes(meta[b"iprp"]))
    every, links = list(boxes(groups[b"ipco"])), groups[b"ipma"]
    item_size, link_size = 4 if links[0] else 2, 1 + (links[3] & 1)
    position = 8
    while position < len(links):
        item, start = (
            int.from_bytes(links[position : position + item_size]),
            position + item_size + 1,
        )
        position = start + links[start - 1] * link_size
        if item == int.from_bytes(meta[b"pitm"][4:]):
            flagged = (
                int.from_bytes(links[at : at + link_size])
                for at in range(start, position, link_size)
            )
            numbers = (number % 2 ** (8 * link_size - 1) for number in flagged)
            return [(every[n - 1][0], bytes(every[n - 1][1])) for n in numbers if n]
    return []


def color_codes(properties: list[tuple[bytes, bytes]]) -> tuple[int, int] | None:
    """The CICP codes of the primaries and the curve."""
    stated = (body for kind, body in properties if kind == b"colr" and body.startswith(b"nclx"))
    return next((struct.unpack_from(">HH", body, 4) for body in stated), None)


def has_gain_map(content: bytes) -> bool:
    top = dict(boxes(content))
    return b"tmap" in bytes(top[b"ftyp"]) or b"hdrgainmap" in bytes(top[b"meta"])
