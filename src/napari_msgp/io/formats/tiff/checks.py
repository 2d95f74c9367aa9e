"""Signs that a TIFF is incomplete. tifffile would fill what is missing with black."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import tifffile

from ...stored import Unusable, damaged, library_complaints

Page = tifffile.TiffPage | tifffile.TiffFrame

_BROKEN = re.compile(
    r"invalid page offset|invalid offset to|corrupted (file|tag list)|invalid SubIFDs"
    r"|failed to reshape|missing data offset"
)
# The baseline tags and the profile. A maker's private tag may be broken in a sound file.
_LOST_TAG = re.compile(r"TiffTag (\d{3}|34675) @\d+> invalid value offset")


def check_structure() -> None:
    """Raise if tifffile has complained of missing pages or tags in the file being read."""
    for complaint in library_complaints():
        if "series failed to read" in complaint:
            raise Unusable("is one of a set of files, and others are missing. Copy the whole set.")
        if found := _BROKEN.search(complaint):
            raise damaged(found[0])
        if found := _LOST_TAG.search(complaint):
            raise damaged(f"its tag {found[1]} lies beyond its end")


def check_extents(pages: Iterable[Page]) -> None:
    """Raise if any strip or tile reaches beyond the end of its file."""
    for page in pages:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > page.parent.filehandle.size:
            raise damaged("its pixels reach beyond its end")


def check_pixels(series: tifffile.TiffPageSeries) -> None:
    """Raise unless the file holds all the pixels that its header claims."""
    for level in series.levels:
        first = level.keyframe
        if len(first.dataoffsets) < math.prod(first.chunked):
            raise damaged("it has fewer strips or tiles than its size needs")
        if level.dataoffset is not None:
            if level.dataoffset + level.nbytes > first.parent.filehandle.size:
                raise damaged("its pixels reach beyond its end")
            continue
        pages = [page for page in level if page is not None]
        if len(pages) < len(level):
            raise damaged("some of its planes are missing")
        check_extents(pages)
        # Only tiles may be left out on purpose, where a scanner skipped empty glass.
        if not all((any if first.is_tiled else all)(page.databytecounts) for page in pages):
            raise damaged("some of its pixels were never written")
