"""msgp-plus: the light that the votes of gray pixels give, and the maps that show them."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from ...color.angles import angular_error
from ...kernels.compiling import kernel
from ...kernels.contrast import LARGEST_ANGLE
from ...kernels.threads import in_threads, row_bands
from ..candidates import Candidates
from ..clustering import SAME_RAY_DEGREES
from ..finding import Finding
from ..scene import Scene, Tile

SHOWN_VOTERS = 200


def msgp_plus(scene: Scene) -> Finding:
    """The points are the strongest voters; those far from the light, which count little, are 1."""
    thumbnail = scene.thumbnail
    if thumbnail.poll is None:
        raise scene.nothing_usable()
    votes, _ = thumbnail.poll
    cell_grayness = np.minimum(np.degrees(votes.grayness), LARGEST_ANGLE)

    def enlarge(tile: Tile) -> NDArray[np.float32]:
        rows, columns = (thumbnail.cells_of(span, axis) for axis, span in enumerate(tile.window))
        lines = np.nan_to_num(cell_grayness, nan=float(LARGEST_ANGLE)).take(columns, axis=1)
        pixels, out = tile.pixels, np.empty(tile.pixels.shape, np.float32)
        source = pixels.values.reshape(len(out), -1), pixels.mask, pixels.log_curve, lines, rows
        in_threads(lambda band: _paint(*source, band.start, band.stop, out), row_bands(*out.shape))
        return out

    grayness = scene.map_of(enlarge, halo=0)
    strength = votes.strength.ravel()
    cells = np.argsort(-strength)[: min(SHOWN_VOTERS, np.count_nonzero(strength))]
    rows, columns = np.divmod(cells, thumbnail.shape[1])
    places = np.stack([thumbnail.centres_of(rows, 0), thumbnail.centres_of(columns, 1)], axis=1)
    if isinstance(grayness, np.ndarray) and (shown := np.isfinite(grayness[*places.T])).any():
        rows, columns, places = rows[shown], columns[shown], places[shown]
    colors = thumbnail.linear[:, rows, columns].T.astype(np.float64)
    apart = np.asarray(angular_error(colors, votes.light))
    labels = (apart > max(SAME_RAY_DEGREES, apart.min())).astype(np.intp)
    voters = Candidates(colors, places, cell_grayness[rows, columns])
    return Finding(votes.light, grayness, voters, labels)


@kernel
def _paint(
    values: NDArray,
    mask: NDArray[np.bool_],
    log_curve: NDArray[np.float32],
    lines: NDArray[np.float32],
    line_of_row: NDArray[np.intp],
    top: int,
    bottom: int,
    out: NDArray[np.float32],
) -> None:
    """Give each usable pixel its cell's grayness, and the rest NaN."""
    black, limit = log_curve[0], log_curve[1]
    for y in range(top, bottom):
        row, line, target = values[y], lines[line_of_row[y]], out[y]
        for x in range(target.size):
            r, g, b = (
                f32(row[3 * x]) - black,
                f32(row[3 * x + 1]) - black,
                f32(row[3 * x + 2]) - black,
            )
            usable = (r > 0) & (g > 0) & (b > 0) & (r < limit) & (g < limit) & (b < limit)
            target[x] = line[x] if usable else f32(np.nan)
        for x in range(target.size if mask.size else 0):
            target[x] = target[x] if mask[y, x] else f32(np.nan)
