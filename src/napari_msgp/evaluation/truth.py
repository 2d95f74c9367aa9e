"""The measured lights of a set of images, and another tool's predictions of them."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..errors import FileError, MsgpError
from ..io.reading import is_image_path
from .data_sets import Truth, nus_camera, read_mat
from .table import Entry, read_table

TABLE_NAMES = ("truth.csv", "gt.csv")
MAT_PATTERNS = ("real_illum_568*.mat", "*_gt.mat")


def truth_files(place: Path) -> list[Path]:
    """The given file, or the truth that a folder holds: a table, else a data set's .mat files."""
    if not place.is_dir():
        return [place]
    for name in TABLE_NAMES:
        if (place / name).is_file():
            return [place / name]
    found = [file for pattern in MAT_PATTERNS for file in sorted(place.rglob(pattern))]
    # Archives made on a Mac hold a hidden twin of each file.
    if visible := [file for file in found if not file.name.startswith(".")]:
        return visible
    raise FileError(
        f"{place} holds no truth.csv. Name the truth table, with file,r,g,b; or, if the images "
        "show a colour chart, use --from-charts (from_charts=True)."
    )


def read_truth(
    files: list[Path], folder: Path, images: Iterable[str]
) -> tuple[list[Truth], list[str]]:
    """The measured lights, and the names that are listed without one."""
    truths: list[Truth] = []
    unmeasured = []
    for path in files:
        if path.suffix.lower() == ".mat":
            truths += read_mat(path, folder, images)
            continue
        for row in _without_repeats(path, read_table(path)):
            if row.problem:
                raise FileError(row.problem)
            if row.light:
                truths.append(_truth_of(row, row.light))
            else:
                unmeasured.append(row.name)
    if not truths:
        raise FileError(f"{files[0]} gives no light for any image. Fill in r, g and b.")
    return truths, unmeasured


def _truth_of(row: Entry, light: tuple[float, ...]) -> Truth:
    return Truth(
        row.name,
        light,
        row.levels.get("black_level"),
        row.levels.get("white_level"),
        encoding=row.texts.get("encoding", "auto"),
        camera=row.texts.get("camera") or nus_camera(row.name),
        is_accepted=row.texts.get("origin", "").casefold() == "accepted",
    )


def match_names(wanted: list[str], names: list[str], *, any_extension: bool) -> list[str | None]:
    """For each wanted name, the one of `names` that it stands for. No two share one."""
    index = NameIndex(names)
    matches = [index.find(name, any_extension=any_extension) for name in wanted]
    claimed: dict[str, str] = {}
    for name, match in zip(wanted, matches, strict=True):
        if match in claimed:
            raise MsgpError(
                f"{claimed[match]!r} and {name!r} both stand for {match}. "
                "List each image once, with its folder."
            )
        if match is not None:
            claimed[match] = name
    return matches


def read_predictions(path: Path, names: list[str]) -> tuple[dict[str, Entry], list[str]]:
    """Another tool's rows by the truth's name, and the names that the truth does not have."""
    rows = _without_repeats(path, read_table(path))
    try:
        matches = match_names([row.name for row in rows], names, any_extension=True)
    except MsgpError as error:
        raise FileError(f"{path}: {error}") from None
    if not any(matches):
        raise FileError(
            f"{path} names none of the truth's images: it has {rows[0].name!r} where the truth "
            f"has {names[0]!r}. Use the same names."
        )
    pairs = list(zip(matches, rows, strict=True))
    known = {match: row for match, row in pairs if match}
    return known, [row.name for match, row in pairs if not match]


def _without_repeats(path: Path, rows: list[Entry]) -> list[Entry]:
    first: dict[str, Entry] = {}
    for row in rows:
        earlier = first.setdefault(row.name, row)
        if earlier.light != row.light:
            raise FileError(
                f"{path}, lines {earlier.line} and {row.line}: two different lights for "
                f"{row.name}. Keep one row for each image."
            )
    return list(first.values())


class _Parts(NamedTuple):
    folders: tuple[str, ...]
    stem: str
    extension: str


class NameIndex:
    """Names that can be looked up with or without extension and folders, in any letter case."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_stem: dict[str, list[tuple[str, _Parts]]] = {}
        for name in names:
            parts = _parts(name)
            self._by_stem.setdefault(parts.stem, []).append((name, parts))

    def find(self, wanted: str, *, any_extension: bool = False) -> str | None:
        """The one name that fits best, or None. Equally good ones are an error."""
        sought = _parts(wanted)
        ranks = {}
        for name, parts in self._by_stem.get(sought.stem, []):
            shared = min(len(parts.folders), len(sought.folders))
            same_extension = parts.extension == sought.extension
            if parts.folders[::-1][:shared] == sought.folders[::-1][:shared] and (
                same_extension or any_extension or not (parts.extension and sought.extension)
            ):
                same_case = PurePosixPath(name).stem in wanted
                ranks[name] = (parts.folders == sought.folders, shared, same_extension, same_case)
        best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            raise MsgpError(
                f"{wanted!r} may be {best[0]} or {best[1]}. "
                "Give the folder and extension in the table, or evaluate the one subfolder."
            )
        return best[0] if best else None


def _parts(name: str) -> _Parts:
    # Spreadsheet-safe tables put an apostrophe before a name that looks like a formula.
    plain = unicodedata.normalize("NFC", name).casefold().replace("\\", "/").removeprefix("'")
    plain = plain.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    path = PurePosixPath(plain)
    if is_image_path(plain):
        return _Parts(path.parent.parts, path.stem, path.suffix)
    return _Parts(path.parent.parts, path.name, "")
