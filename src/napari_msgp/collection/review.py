"""Reviewing a run: read its rows, annotate them, undo, and export. No Qt is needed."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..color.image import ColorImage
from ..errors import FileError, MsgpError
from ..estimation.result import Estimate
from ..io.masks import read_mask
from ..progress import Progress
from .discovery import STORE_NAME, mask_finder
from .lights import Light
from .rows import (
    ACCEPTED,
    FIXED,
    FIXES,
    REJECTED,
    UNREVIEWED,
    Row,
    light_of,
    listed_records,
    picture_key,
    row_of,
)
from .runner import run_collection
from .settings import Settings
from .store import Record, Store
from .summary import Summary

Files = str | Iterable[str]


class Collection:
    """An earlier run, opened by its output folder or its store. Any thread may call it.

    Each change is stored at once as one step of `undo`, and returns the changed rows.
    Corrected files, the CSV and the report follow at `export`.
    """

    def __init__(self, output: str | PathLike[str]) -> None:
        path = Path(output).expanduser().resolve()
        self.output = path.parent if path.name == STORE_NAME else path
        self._store = Store(self.output)
        try:
            self.settings = self._load_settings()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Collection:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def rows(self) -> list[Row]:
        """All rows, in the order of their names."""
        self.settings = self._load_settings()
        return [row_of(record, self.settings) for record in listed_records(self._store)]

    def row(self, file: str) -> Row:
        return row_of(self._record(file), self.settings)

    def read(self, file: str) -> ColorImage:
        """The input image, with the run's encoding and levels."""
        return self.settings.read(self.settings.source / file)

    def mask(self, file: str) -> NDArray[np.bool_] | None:
        """The mask that the run uses for an image."""
        path = mask_finder(self.settings.masks)(file)
        return None if path is None else read_mask(path)

    def region(self, file: str) -> NDArray[np.bool_] | None:
        """The mask (True = used) with which the image's light was fixed."""
        packed = self._store.value(
            "SELECT region FROM fixes WHERE id = ?", self._record(file)["fix"]
        )
        return None if packed is None else _unpack(packed)

    def set_state(self, files: Files, state: str) -> list[Row]:
        """Mark images "accepted", "rejected" or "unreviewed". A fixed light is kept."""
        if state not in (ACCEPTED, REJECTED, UNREVIEWED):
            raise MsgpError(f"Unknown state {state!r}. Use accepted, rejected or unreviewed.")
        return self._change(f"mark as {state}", files, state=state)

    def set_note(self, files: Files, note: str) -> list[Row]:
        return self._change("note", files, note=note)

    def set_light(
        self,
        files: Files,
        estimate: Estimate,
        how: str,
        *,
        region: ArrayLike | None = None,
        details: Mapping[str, Any] | None = None,
    ) -> list[Row]:
        """Fix the light of images with an estimate made from the first of them.

        `how` is "neutral region", "excluded region" or "other method". `region` is the mask that
        the estimate was given, and `details` any plain values, such as the shapes drawn.
        """
        if how not in FIXES:
            raise MsgpError(f"Unknown kind of fix {how!r}. Use one of {FIXES}.")
        names = _names(files)
        if not names:
            return []
        light = Light.of(estimate, self._record(names[0])["space"] or "")
        fix = (how, light.lent() if names[1:] else light, dict(details or {}), _pack(region))
        return self._change(f"light from {how}", names, state=FIXED, new_fix=fix)

    def copy_light(self, source: str, files: Files) -> list[Row]:
        """Give images the light that `source` has now."""
        row = self.row(source)
        if row.light is None:
            raise MsgpError(f"{row.name} has no light to copy. Choose another image, or fix it.")
        fix = ("copied", row.light.lent(), {"from": source}, None)
        targets = [file for file in _names(files) if file != source]
        return self._change(f"copy the light of {row.name}", targets, state=FIXED, new_fix=fix)

    def clear_light(self, files: Files) -> list[Row]:
        """Go back to the run's light."""
        return self._change("clear the fixed light", files, state=UNREVIEWED, fix=None)

    @property
    def last_change(self) -> str | None:
        """What `undo` would take back, in words."""
        return self._store.value("SELECT description FROM changes WHERE NOT undone ORDER BY -id")

    def undo(self) -> list[Row]:
        """Take back the latest change, even one from before the collection was closed."""
        with self._store.transaction():
            change = self._store.value("SELECT max(id) FROM changes WHERE NOT undone")
            self._store.query("UPDATE changes SET undone = 1 WHERE id = ?", change)
        touched = "images.id IN (SELECT image FROM annotations WHERE change = ?)"
        return [row_of(record, self.settings) for record in self._store.records(touched, change)]

    def export(
        self, *, images: bool = True, overwrite: bool = False, progress: Progress | None = None
    ) -> Summary:
        """Bring the corrected files (if `images`), the CSV and the report up to date."""
        return run_collection(
            self.output, write_images=images, overwrite=overwrite, progress=progress
        )

    def rerun(self, *, overwrite: bool = False, progress: Progress | None = None) -> Summary:
        """Run again with the stored settings: finish the job, and take in new files."""
        return run_collection(self.output, find_new=True, overwrite=overwrite, progress=progress)

    def relocate(self, source: str | PathLike[str]) -> None:
        """Say where the input folder is, after it has moved away from the output folder."""
        folder = Path(source).expanduser().resolve()
        if not any((folder / record["file"]).exists() for record in self._store.records()):
            raise FileError(f"{folder} holds none of this run's images. Choose its input folder.")
        old = self.settings.source
        moved: dict[str, Any] = {
            name: folder / path.relative_to(old)
            for name, path in vars(self.settings).items()
            if isinstance(path, Path) and path.is_relative_to(old)  # masks and a reference too
        }
        self.settings = replace(self.settings, **moved)
        self._store.save_settings(self.settings)

    def _load_settings(self) -> Settings:
        settings = self._store.settings()
        if settings is None:
            raise FileError(f"The run in {self.output} stopped before it began. Run it again.")
        return settings

    def _record(self, file: str) -> Record:
        record = self._store.record(file)
        if record is None:
            raise MsgpError(f"{file!r} is not in this collection. Use the `file` of a row.")
        return record

    def _change(
        self,
        action: str,
        files: Files,
        new_fix: tuple[str, Light, dict[str, Any], bytes | None] | None = None,
        **values: Any,
    ) -> list[Row]:
        store, settings, names = self._store, self.settings, _names(files)
        with store.transaction():
            records = [self._record(file) for file in names]
            if new_fix and records:
                how, light, details, region = new_fix
                values["fix"] = store.insert(
                    "INSERT INTO fixes VALUES (NULL, ?, ?, ?, ?)",
                    *(how, light.to_json(), json.dumps(details), region),
                )
                values["fixed_light"] = light.to_json()
            elif "fix" in values:
                values["fixed_light"] = None
            changed = [
                (record["id"], *new)
                for record in records
                if (new := _annotation(record, values, settings))
                != _annotation(record, {}, settings)
            ]
            if changed:
                subject = self.row(names[0]).name if len(names) == 1 else f"{len(changed)} images"
                change = store.insert(
                    "INSERT INTO changes (time, description) VALUES (?, ?)",
                    datetime.now(UTC).isoformat(timespec="seconds"),
                    f"{action} ({subject})",
                )
                store.insert_many(
                    "INSERT INTO annotations (change, image, state, note, fix, seen_key, "
                    "seen_light) VALUES (?, ?, ?, ?, ?, ?, ?)",
                    ((change, *annotation) for annotation in changed),
                )
        return [self.row(file) for file in names]


def _annotation(record: Record, values: dict[str, Any], settings: Settings) -> tuple[Any, ...]:
    """State, note, fix, and the file and light that were judged, with `values` applied."""
    new = record | values
    state = new["state"] or UNREVIEWED
    if state == UNREVIEWED and new["fix"]:
        state = FIXED
    seen = record["seen_key"], record["seen_light"]
    if state == UNREVIEWED:
        seen = None, None
    elif "state" in values:
        light = light_of(new)
        seen = picture_key(record, settings), light and json.dumps(light.illuminant)
    return state, new["note"] or "", new["fix"], *seen


def _names(files: Files) -> list[str]:
    return [files] if isinstance(files, str) else list(dict.fromkeys(files))


def _pack(region: ArrayLike | None) -> bytes | None:
    if region is None:
        return None
    buffer = BytesIO()
    np.save(buffer, np.asarray(region, dtype=bool))
    return zlib.compress(buffer.getbuffer(), 3)


def _unpack(packed: bytes) -> NDArray[np.bool_]:
    return np.load(BytesIO(zlib.decompress(packed)), allow_pickle=False)
