"""Reading a table of lights, one row for each image, in the forms that people save it."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..color.angles import angular_error
from ..errors import FileError

# Best first. Headers are compared in lower case, with runs of punctuation as "_".
NAME_HEADERS = (
    *("file", "filename", "file_name", "file_path", "filepath", "path", "image", "image_name"),
    *("imagename", "image_path", "image_file", "image_id", "img", "img_name", "name", "id"),
)
PREFERRED_LIGHTS = ("*", "mean_*")
LEVEL_HEADERS = ("black_level", "white_level")
CHANNELS = {"r": 0, "red": 0, "g": 1, "green": 1, "b": 2, "blue": 2}
TOTAL_NAMES = ("total", "sum", "mean", "average")
DELIMITERS = ",;\t| "

Lines = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Row:
    """One image's light. Without a light, `problem` says why, or is empty for blank cells."""

    name: str
    line: int
    light: tuple[float, ...] | None
    problem: str = ""
    black_level: float | None = None
    white_level: float | None = None


@dataclass(frozen=True)
class _Columns:
    name: int
    light: list[int]
    levels: dict[str, int]
    header: list[str]


def read_table(path: Path) -> list[Row]:
    """The rows under the header. Blank rows, titles, comments and repeated headers are skipped."""
    columns, lines = _find_header(path, _read_text(path))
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
            values = None if no_light else _light(light, mark)
            rows.append(Row(name, line, values, "", *map(levels.get, LEVEL_HEADERS)))
        except ValueError as problem:
            rows.append(Row(name, line, None, f"{path}, line {line}: {problem}"))
    if not rows:
        raise FileError(f"{path} has a header but no rows. Add one row for each image.")
    return rows[:-1] if _ends_with_total(rows) else rows


def _ends_with_total(rows: list[Row]) -> bool:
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


def _read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise FileError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(f"{path} is a workbook, not text. Save its sheet as CSV.")
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\ufeff", "").rstrip("\x1a")  # joined files hold several marks
    raise FileError(f"{path} is not a text table. Save it as CSV in UTF-8.")


def _likely_encodings(raw: bytes) -> list[str]:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if b"\0" in raw:
        return ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    # A wrong code page changes no number, and a name that it garbles is reported as not found.
    return ["utf-8", "cp1252", "latin-1"]


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if any(cell.strip() for cell in cells):
            yield reader.line_num, [cell.strip() for cell in cells]


def _find_header(path: Path, text: str) -> tuple[_Columns, Lines]:
    """Try each delimiter until a line splits into a file name and three channels."""
    for delimiter in DELIMITERS:
        try:
            lines = list(_split(text, delimiter))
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
    for column in (keys.index(name), *light, *levels.values()):
        if keys[column] and keys.count(keys[column]) > 1:
            raise FileError(f"{where}: two columns are named {header[column]!r}. Remove one.")
    return _Columns(keys.index(name), light, levels, header)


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


BLANKS = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
OTHER_MARK = {".": ",", ",": "."}
# 1.234 is a little over one to some people and a little over a thousand to others.
AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def is_blank(cell: str) -> bool:
    return cell.casefold() in BLANKS


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that a table's cells prove to be decimal, if they agree on one."""
    proven = set()
    for cell in map(_tidy, cells):
        marks = re.findall(r"[.,]", cell)
        is_number = re.fullmatch(r"[\d.,eE+-]+%?", cell)
        if is_number and marks and marks.count(marks[-1]) == 1 and not AMBIGUOUS.fullmatch(cell):
            proven.add(marks[-1])
    return proven.pop() if len(proven) == 1 else None


def parse_numbers(cells: list[str], mark: str | None) -> list[float]:
    """The values of one light, or one level. Raises ValueError with the cause and the remedy."""
    tidy = [_tidy(cell) for cell in cells]
    doubtful = [cell for cell in tidy if AMBIGUOUS.fullmatch(cell)]
    # A light keeps its colour if all three values are misread alike; beside a count it does not.
    beside_count = any(cell.isdigit() and int(cell) > 1 for cell in tidy)
    if mark is None and doubtful and (beside_count or len(cells) == 1):
        raise ValueError(
            f"{doubtful[0]!r} may hold decimals or thousands. "
            "Save the table without thousands separators, or with more decimals."
        )
    values = [_number(cell, mark) for cell in tidy]
    for cell, value in zip(cells, values, strict=True):
        if not math.isfinite(value):
            raise ValueError(f"{cell!r} is not a number. Give a number in each of r, g and b.")
    if doubtful and mark and mark not in doubtful[0] and min(values) < 10 < max(values):
        raise ValueError(f"{' / '.join(cells)} mixes decimal marks. Use one throughout.")
    return values


def _tidy(cell: str) -> str:
    cell = cell.translate(FROM_FULL_WIDTH)
    cell = re.sub(r"(?<=\d)[\s'’](?=\d{3}(\D|$))", "", cell)  # 1 234 and 1'234
    return re.sub(r"\s+%", "%", cell).replace("−", "-").lstrip("'")


def _number(cell: str, mark: str | None) -> float:
    if cell.endswith("%"):
        return _number(cell[:-1], mark) / 100
    if mark and re.match(rf"[1-9]\d{{0,2}}(\{OTHER_MARK[mark]}\d{{3}})+(\D|$)", cell):
        cell = cell.replace(OTHER_MARK[mark], "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
