"""One frame as the methods see it: linear light and usable pixels, whole or tile by tile."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..color.image import Array, ColorImage, local
from ..color.levels import FULL_SCALE_CODES, Levels
from ..errors import NoEstimateError
from ..kernels.peak import peak_of
from ..kernels.pixels import Decoder, Pixels
from ..kernels.threads import in_background
from ..progress import Progress, portion
from .diagnosis import SMALLEST_SIDE, is_outshone, piles_up_at, why_unusable
from .source import Source, Window
from .thumbnail import CELLS, Thumbnail


@dataclass(frozen=True, eq=False)
class Tile:
    """The pixels of a `window` of the frame, with a halo; `core` is the window within them."""

    pixels: Pixels
    window: Window
    core: Window


@dataclass(frozen=True, eq=False)
class Scene:
    """`image` says what the values mean, and `source` gives this frame's.

    `known_grayness` is this frame's map from an earlier run of the same method.
    """

    image: ColorImage
    source: Source
    decoder: Decoder
    peak: float | None
    progress: Progress
    known_grayness: Array | None = None
    _made: dict[str, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, image: ColorImage, source: Source, progress: Progress) -> Scene:
        if min(source.shape) < SMALLEST_SIDE:
            raise NoEstimateError(
                f"The image is too small ({source.shape[0]}×{source.shape[1]}) to show its light. "
                f"Use at least {SMALLEST_SIDE}×{SMALLEST_SIDE} pixels."
            )
        if image.white_level is not None:
            return cls(
                image, source, Decoder(Levels.of(image, None), image.white_level), None, progress
            )
        share = 0.05 if source.in_memory else 0.3
        peak = _find_peak(source, portion(progress, 0, share))
        decoder = Decoder(Levels.of(image, peak), max(peak, image.black_level))
        scene = cls(image, source, decoder, peak, portion(progress, share, 1))
        if peak - image.black_level < 1e-30:
            raise scene.nothing_usable()
        return scene

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape

    def tile(self, window: Window, halo: int = 0) -> Tile:
        if window == self.source.everything:
            if "whole" not in self._made:
                self._made["whole"] = self.decoder.pixels(*self.source.read(window))
            return Tile(self._made["whole"], window, window)
        rows, columns = (
            slice(max(span.start - halo, 0), min(span.stop + halo, size))
            for span, size in zip(window, self.shape, strict=True)
        )
        core = (
            slice(window[0].start - rows.start, window[0].stop - rows.start),
            slice(window[1].start - columns.start, window[1].stop - columns.start),
        )
        return Tile(self.decoder.pixels(*self.source.read((rows, columns))), window, core)

    def tiles(self, halo: int = 0, pixels: int | None = None) -> Iterator[Tile]:
        """Go over the frame, reporting progress. One not in memory leaves its thumbnail."""
        windows = self.source.windows(pixels)
        is_needed = not self.source.in_memory and "thumbnail" not in self._made
        thumbnail = Thumbnail(self.source.bounds) if is_needed else None
        for done, window in enumerate(windows):
            self.progress(done / len(windows))
            tile = self.tile(window, halo)
            if thumbnail is not None:
                thumbnail.add(tile.pixels, window, tile.core)
            yield tile
        if thumbnail is not None:
            self._made["thumbnail"] = thumbnail

    @property
    def thumbnail(self) -> Thumbnail:
        if "thumbnail" not in self._made:
            self._made["thumbnail"] = self._made.pop("started", self._surveyed)()
        return self._made["thumbnail"]

    def start_thumbnail(self) -> None:
        self._made["started"] = in_background(self._surveyed)

    def _surveyed(self) -> Thumbnail:
        thumbnail = self.new_thumbnail(CELLS)
        _ = thumbnail.poll
        return thumbnail

    def new_thumbnail(self, cells: int) -> Thumbnail:
        thumbnail = Thumbnail(self.source.bounds, cells)
        for tile in [self.tile(self.source.everything)] if self.source.in_memory else self.tiles():
            thumbnail.add(tile.pixels, tile.window, tile.core)
        return thumbnail

    def map_of(self, compute: Callable[[Tile], NDArray[np.float32]], halo: int) -> Array:
        """An H×W map, from its value on any tile. It is lazy if the frame is not in memory."""
        if self.source.in_memory:
            return compute(self.tile(self.source.everything))
        from uuid import uuid4

        import dask.array as da

        def block(block_info: dict[Any, Any]) -> NDArray[np.float32]:
            down, across = block_info[None]["array-location"]
            tile = self.tile((slice(*down), slice(*across)), halo)
            return compute(tile)[tile.core]

        blocks = da.map_blocks(
            block,
            chunks=da.core.normalize_chunks(2048, self.shape),
            meta=np.empty((0, 0), np.float32),
            name=f"grayness-{uuid4().hex}",
        )
        return local(blocks)

    def with_highlights(self, *, look_around: bool = False) -> Scene:
        """The scene with its brightest pixels usable too, unless they show signs of clipping.

        Gray-pixel methods lose nothing by always leaving out the top of the range, but for a
        white patch or a blank background it is the evidence. A small flat patch piles up at its
        own peak; with `look_around`, brighter pixels outside the mask show that it is no ceiling.
        """
        is_clipped = self.looks_clipped()
        if is_clipped and look_around and self.peak and self.peak not in FULL_SCALE_CODES:
            black = self.decoder.levels.black
            is_clipped = not is_outshone(self.peak, self.source, black, self.progress)
        return self if is_clipped else self.with_limit(1.001)

    def with_limit(self, limit: float) -> Scene:
        return replace(self, decoder=replace(self.decoder, limit=limit))

    def looks_clipped(self) -> bool:
        """Whether the saturation level is a true ceiling, and not just the brightest pixel."""
        if self.peak is None or self.peak in FULL_SCALE_CODES:
            return True
        return piles_up_at(self.peak, self.source, self.decoder.levels.black, self.progress)

    def nothing_usable(self) -> NoEstimateError:
        is_ceiling = self.peak is None or self.peak in (1.0, *FULL_SCALE_CODES)
        return NoEstimateError(why_unusable(self.source, self.decoder, is_ceiling))


def _find_peak(source: Source, progress: Progress) -> float:
    windows, peak = source.windows(), 0.0
    dtype = np.dtype(source.data.dtype)
    for done, window in enumerate(windows):
        progress(done / len(windows))
        peak = max(peak, peak_of(*source.read(window)))
        if dtype.kind != "f" and peak == np.iinfo(dtype).max:
            break
    return peak
