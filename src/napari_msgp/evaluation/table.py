"""Reading a table of lights, one row for each image, in the forms that people save it."""

import csv
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..color.angles import angular_error
from ..errors import FileError
from ..tables import DELIMITERS, decimal_mark, is_blank, parse_numbers, read_text, split_lines

# Best first. Headers are compared in lower case, with runs of punctuation as "_".
NAME_HEADERS = (
    *("file", "filename", "file_name", "file_path", "filepath", "path", "image", "image_name"),
    *("imagename", "image_path", "image_file", "image_id", "img", "img_name", "name", "id"),
)
PREFERRED_LIGHTS = ("*", "mean_*")
LEVEL_HEADERS = ("black_level", "white_level")
TEXT_HEADERS = ("encoding", "camera", "origin")
CHANNELS = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}
TOTAL_NAMES = ("total", "sum", "mean", "average")

Lines = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Entry:
    """One image's light. Without a light, `problem` says why, or is empty for blank cells.

    `levels` and `texts` hold the optional columns that are filled in.
    """

    name: str
    line: int
    light: tuple[float, ...] | None
    problem: str = ""
    levels: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _Columns:
    name: int
    light: list[int]
    levels: dict[str, int]
    texts: dict[str, int]
    header: list[str]


def read_table(path: Path) -> list[Entry]:
    """The rows under the header. Blank rows, titles, comments and repeated headers are skipped."""
    columns, lines = _find_header(path, read_text(path))
    numeric = [*columns.light, *columns.levels.values()]
    width = len(columns.header)
    lines = [(line, cells + [""] * (width - len(cells))) for line, cells in lines]
    mark = decimal_mark(cells[column] for _, cells in lines for column in numeric)
    rows = []
    for line, cells in lines:
        name, light = cells[columns.name], [cells[column] for column in columns.light]
        no_light = all(map(is_blank, light))
        if cells == columns.header or (no_light and (not name or cells[0].startswith("#"))):
            continue
        if any(cells[width:]):
            raise FileError(
                f"{path}, line {line}: more cells than the header has. Put quotes round names "
                "with a separator in them; with decimal commas, separate cells by semicolons."
            )
        if not name:
            raise FileError(f"{path}, line {line}: a light with no file name. Add the name.")
        try:
            levels = {
                key: parse_numbers([cells[column]], mark)[0]
                for key, column in columns.levels.items()
                if not is_blank(cells[column])
            }
            texts = {
                key: cells[column]
                for key, column in columns.texts.items()
                if not is_blank(cells[column])
            }
            values = None if no_light else _light(light, mark)
            rows.append(Entry(name, line, values, "", levels, texts))
        except ValueError as problem:
            rows.append(Entry(name, line, None, f"{path}, line {line}: {problem}"))
    if not rows:
        raise FileError(f"{path} has a header but no rows. Add one row for each image.")
    return rows[:-1] if _ends_with_total(rows) else rows


def _ends_with_total(rows: list[Entry]) -> bool:
    """Whether the last row is a spreadsheet's sum or mean of the others, by name and by value."""
    last, lights = rows[-1], [row.light for row in rows[:-1] if row.light]
    if not (last.light and lights and last.name.casefold().rstrip(":") in TOTAL_NAMES):
        return False
    return bool(angular_error(np.sum(lights, axis=0), last.light) < 1)


def _light(cells: list[str], mark: str | None) -> tuple[float, ...]:
    values = parse_numbers(cells, mark)
    if min(values) < 0 or max(values) == 0:
        raise ValueError(
            f"{' / '.join(cells)} is no colour of light. Give positive linear R, G, B."
        )
    return tuple(values)


def _find_header(path: Path, text: str) -> tuple[_Columns, Lines]:
    """Try each delimiter until a line splits into a file name and three channels."""
    for delimiter in DELIMITERS:
        try:
            lines = list(split_lines(text, delimiter))
        except csv.Error as error:
            raise FileError(f"{path} is not a table ({error}). Save it as CSV.") from None
        for position, (line, cells) in enumerate(lines):
            if columns := _columns(cells, f"{path}, line {line}"):
                return columns, lines[position + 1 :]
    start = (
        f"it starts with {text.strip().splitlines()[0][:60]!r}" if text.strip() else "it is empty"
    )
    raise FileError(
        f"{path} has no header with a file name and three channels; {start}. "
        "Add the header file,r,g,b."
    )


def _columns(header: list[str], where: str) -> _Columns | None:
    keys = [re.sub(r"[\W_]+", "_", cell.casefold()).strip("_") for cell in header]
    lights = _light_columns(keys)
    # A data frame's index is saved under an empty header.
    name = next((key for key in (*NAME_HEADERS, "") if key in keys), None)
    if name is None or not lights:
        return None
    pattern = next((pattern for pattern in PREFERRED_LIGHTS if pattern in lights), None)
    if pattern is None and len(lights) > 1:
        choices = ", ".join(header[columns[0]] for columns in lights.values())
        raise FileError(f"{where}: several lights ({choices}). Name the right columns r, g, b.")
    light = lights[pattern or next(iter(lights))]
    levels = {key: keys.index(key) for key in LEVEL_HEADERS if key in keys}
    texts = {key: keys.index(key) for key in TEXT_HEADERS if key in keys}
    for column in (keys.index(name), *light, *levels.values(), *texts.values()):
        if keys[column] and keys.count(keys[column]) > 1:
            raise FileError(f"{where}: two columns are named {header[column]!r}. Remove one.")
    return _Columns(keys.index(name), light, levels, texts, header)


def _light_columns(keys: list[str]) -> dict[str, list[int]]:
    """Columns whose names differ only in the channel, by pattern such as "mean_*"."""
    found: dict[str, dict[int, int]] = {}
    for column, key in enumerate(keys):
        words = key.split("_")
        channels = [CHANNELS[word] for word in words if word in CHANNELS]
        if len(channels) == 1 and "gain" not in key:  # gains are the inverse of a light
            pattern = "_".join("*" if word in CHANNELS else word for word in words)
            found.setdefault(pattern, {})[channels[0]] = column
    return {
        pattern: [columns[channel] for channel in range(3)]
        for pattern, columns in found.items()
        if len(columns) == 3
    }
