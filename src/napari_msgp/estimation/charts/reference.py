"""The colours that a chart should have: as published, or from the user's own table."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...color.lab import lab_to_xyz, to_d50
from ...color.primaries import SRGB_PRIMARIES
from ...color.transfer import SRGB
from ...errors import FileError, MsgpError
from ...tables import DELIMITERS, decimal_mark, is_blank, parse_numbers, read_text, split_lines

# X-Rite's L*, a*, b* under D50 for the ColorChecker Classic, whose pigments changed in November
# 2014: after that, and before.
_PUBLISHED = {
    "dark skin": ((37.54, 14.37, 14.92), (37.986, 13.555, 14.059)),
    "light skin": ((64.66, 19.27, 17.5), (65.711, 18.13, 17.81)),
    "blue sky": ((49.32, -3.82, -22.54), (49.927, -4.88, -21.925)),
    "foliage": ((43.46, -12.74, 22.72), (43.139, -13.095, 21.905)),
    "blue flower": ((54.94, 9.61, -24.79), (55.112, 8.844, -25.399)),
    "bluish green": ((70.48, -32.26, -0.37), (70.719, -33.397, -0.199)),
    "orange": ((62.73, 35.83, 56.5), (62.661, 36.067, 57.096)),
    "purplish blue": ((39.43, 10.75, -45.17), (40.02, 10.41, -45.964)),
    "moderate red": ((50.57, 48.64, 16.67), (51.124, 48.239, 16.248)),
    "purple": ((30.1, 22.54, -20.87), (30.325, 22.976, -21.587)),
    "yellow green": ((71.77, -24.13, 58.19), (72.532, -23.709, 57.255)),
    "orange yellow": ((71.51, 18.24, 67.37), (71.941, 19.363, 67.857)),
    "blue": ((28.37, 15.42, -49.8), (28.778, 14.179, -50.297)),
    "green": ((54.38, -39.72, 32.27), (55.261, -38.342, 31.37)),
    "red": ((42.43, 51.05, 28.62), (42.101, 53.378, 28.19)),
    "yellow": ((81.8, 2.67, 80.41), (81.733, 4.039, 79.819)),
    "magenta": ((50.63, 51.28, -14.12), (51.935, 49.986, -14.574)),
    "cyan": ((49.57, -29.71, -28.32), (51.038, -28.631, -28.638)),
    "white": ((95.19, -1.03, 2.93), (96.539, -0.425, 1.186)),
    "neutral 8": ((81.29, -0.57, 0.44), (81.257, -0.638, -0.335)),
    "neutral 6.5": ((66.89, -0.75, -0.06), (66.766, -0.734, -0.504)),
    "neutral 5": ((50.76, -0.13, 0.14), (50.867, -0.153, -0.27)),
    "neutral 3.5": ((35.63, -0.46, -0.48), (35.656, -0.421, -1.231)),
    "black": ((20.64, 0.07, -0.46), (20.461, -0.079, -0.973)),
}
PATCH_NAMES = tuple(_PUBLISHED)
EDITIONS = ("after-2014", "before-2014")
SRGB_TO_XYZ = to_d50(SRGB_PRIMARIES.to_xyz)

_LAB, _RGB = ("l", "a", "b"), ("r", "g", "b")
_CHANNELS = {"red": "r", "green": "g", "blue": "b"}
_FILLER_WORDS = r"cie|lab|s?rgb|star|d50|d65|ref(erence)?|value|mean"


def reference_xyz(values: Any = EDITIONS[0]) -> NDArray[np.float64]:
    """24×3 XYZ under D50, for an edition's name, a table's path, or 24×3 Lab or sRGB values."""
    if isinstance(values, str) and values in EDITIONS:
        return lab_to_xyz([lab[EDITIONS.index(values)] for lab in _PUBLISHED.values()])
    if isinstance(values, str | Path):
        if not Path(values).expanduser().exists():
            raise FileError(
                f"The chart's values {values} do not exist. Give the path of a table, or "
                f"{' or '.join(map(repr, EDITIONS))}."
            )
        return _as_xyz(*_read_table(Path(values).expanduser()), where=str(values))
    try:
        numbers = np.array(values, np.float64).reshape(24, 3)
    except (TypeError, ValueError):
        raise MsgpError("The chart's values must be 24 rows of Lab or sRGB. Check them.") from None
    return _as_xyz(numbers, None, where="chart_values")


def _as_xyz(numbers: NDArray, space: tuple[str, ...] | None, where: str) -> NDArray[np.float64]:
    """With no `space` stated, negative values tell Lab from sRGB: every chart has greens."""
    if space == _LAB or (space is None and (numbers[:, 1] < -1).any()):
        is_valid = (np.abs(numbers) <= (100.5, 160, 160)).all(axis=1) & (numbers[:, 0] > 0)
        xyz, ranges = lab_to_xyz(numbers), "L* from 0 to 100, and a* and b* within ±160"
    else:
        full_scale = next((top for top in (1, 255) if np.median(numbers) <= top), 65535)
        is_valid = ((numbers >= 0) & (numbers <= full_scale)).all(axis=1)
        xyz = SRGB.to_linear(numbers / full_scale) @ SRGB_TO_XYZ.T
        ranges = f"R, G and B from 0 to {full_scale}"
    if not is_valid.all():
        patch = int(is_valid.argmin())
        raise MsgpError(
            f"{where}: patch {patch + 1} is {numbers[patch].tolist()}, which is out of range. "
            f"Give {ranges}."
        )
    return _in_reading_order(xyz, where)


def _in_reading_order(xyz: NDArray, where: str) -> NDArray[np.float64]:
    """Tables list the patches by row or by column, from any corner. The colours tell which."""
    from .matching import SAME_PATCH, mismatch, turns_of

    orders = [*turns_of(np.arange(24).reshape(4, 6)), *turns_of(np.arange(24).reshape(6, 4).T)]
    colors = xyz @ np.linalg.inv(SRGB_TO_XYZ).T
    errors = mismatch(np.array([colors[order.ravel()] for order in orders]))
    best = int(errors.mean(axis=1).argmin())
    if (unlike := np.flatnonzero(errors[best] > SAME_PATCH)).size:
        raise MsgpError(
            f"{where}: the values for {PATCH_NAMES[unlike[0]]!r} (patch {unlike[0] + 1}) are not "
            "those of such a patch. List the 24 patches row by row, from dark skin to black."
        )
    return xyz[orders[best].ravel()]


def _read_table(path: Path) -> tuple[NDArray[np.float64], tuple[str, ...] | None]:
    """The 24 rows of three numbers, and what the header calls them, if there is one."""
    text = read_text(path)
    try:
        splits = [list(split_lines(text, delimiter)) for delimiter in DELIMITERS]
    except csv.Error as error:
        raise FileError(f"{path} is not a table ({error}). Save it as CSV.") from None
    for lines in splits:
        for position, (_, header) in enumerate(lines):
            if found := _columns_in(header, path):
                rows = [(line, cells) for line, cells in lines[position + 1 :] if cells != header]
                return _numbers_in(rows, found[1], len(header), path), found[0]
    for lines in splits:
        if len(lines) == 24 and {len(cells) for _, cells in lines} in ({3}, {4}):
            width = len(lines[0][1])
            return _numbers_in(lines, list(range(width - 3, width)), width, path), None
    raise FileError(f"{path} has no columns L, a, b or R, G, B. Add such a header.")


def _columns_in(header: list[str], path: Path) -> tuple[tuple[str, ...], list[int]] | None:
    words = [re.sub(rf"{_FILLER_WORDS}|[\W_\d]", "", cell.casefold()) for cell in header]
    keys = [_CHANNELS.get(word, word) for word in words]
    # A table with both has two columns named b, so the three must then stand together.
    for space in (_LAB, _RGB):
        starts = [start for start in range(len(keys)) if tuple(keys[start : start + 3]) == space]
        if all(keys.count(key) == 1 for key in space):
            return space, [keys.index(key) for key in space]
        if len(starts) == 1 and keys.count(space[0]) == keys.count(space[1]) == 1:
            return space, list(range(starts[0], starts[0] + 3))
        if all(key in keys for key in space):
            raise FileError(f"{path} has several columns for {', '.join(space)}. Keep one of each.")
    return None


def _numbers_in(
    lines: list[tuple[int, list[str]]], columns: list[int], width: int, path: Path
) -> NDArray[np.float64]:
    rows = {}
    for line, cells in lines:
        values = [cells[column] if column < len(cells) else "" for column in columns]
        is_summary = cells[0].casefold().rstrip(":") in ("total", "sum", "mean", "average")
        if all(map(is_blank, values)) or cells[0].startswith("#") or is_summary:
            continue
        if any(cells[width:]):
            raise FileError(
                f"{path}, line {line}: more cells than the header has. With decimal commas, "
                "separate the cells by semicolons."
            )
        rows[line] = values
    mark, numbers = decimal_mark(cell for values in rows.values() for cell in values), []
    for line, values in rows.items():
        try:
            # No value of a chart reaches a thousand with decimals, so a lone mark is decimal.
            numbers.append([parse_numbers([cell], mark or _mark_in(cell))[0] for cell in values])
        except ValueError as problem:
            raise FileError(f"{path}, line {line}: {problem}") from None
    if len(numbers) != 24:
        raise FileError(
            f"{path} has {len(numbers)} rows of values. Give one for each of 24 patches."
        )
    return np.array(numbers)


def _mark_in(cell: str) -> str:
    return "," if "," in cell else "."
