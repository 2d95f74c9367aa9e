"""The second step of the grayness kernel: a block's logs to the spread of their contrasts."""

from numpy import float32 as f32

from . import lanes as ln
from .approximations import spread_of
from .block import MARGIN, PITCH, ROWS
from .compiling import keep_apart, stage, step
from .contrast import FLAT_CONTRAST, gaussian_and_slope, laplacian_of_gaussian
from .lanes import LANES, Lanes, load, store
from .log_rows import Row
from .pixels import LOG_UNIT

Four = tuple[Lanes, Lanes, Lanes, Lanes]

HISTORY = 8
"""The most numbers that each channel of a column carries from one block to the next."""

# An angle does not depend on an operator's scale, so a row's taps are relative to its middle
# one, and the rows to the farthest.
_QUARTER = laplacian_of_gaussian()[2:, 2:]
_CENTRE_TAPS, _NEAR_TAPS, _FAR_TAPS = (tuple(map(f32, taps[1:] / taps[0])) for taps in _QUARTER)
_CENTRE, _NEAR = (_QUARTER[0, :2] / _QUARTER[0, 2]).astype(f32)
_GRADIENT_FLAT = f32(FLAT_CONTRAST * LOG_UNIT)
_LAPLACIAN_FLAT = f32(_GRADIENT_FLAT / abs(_QUARTER[0, 2]))
(_S0, _S1, _S2), (_, _D1, _D2) = (taps[2:].astype(f32) for taps in gaussian_and_slope())


@stage
def fill_spreads(
    logs: Row, use_gradient: bool, history: Row, spare: Row, out: Row, width: int, coming: tuple
) -> None:
    """Equation 5: a zero-sum operator cancels the light.

    It walks down each vector of columns, so the rows above are in registers. The spreads are stored
    in that order; they lag two rows, and begin three columns left of the block.

    This step only computes, so it also fetches the `coming` memory that the next ones wait for.
    """
    keep_apart()
    values, target, pitch = coming
    flat, carried = (_GRADIENT_FLAT, HISTORY) if use_gradient else (_LAPLACIAN_FLAT, HISTORY // 2)
    for x in range(0, width + 6, LANES):
        for channel in range(3):
            column = channel * ROWS * PITCH + MARGIN - 5 + x
            above = (3 * x + channel * LANES) * carried
            if use_gradient:
                _gradients(logs, column, history, above, spare, channel * ROWS * LANES)
            else:
                _laplacians(logs, column, history, above, spare, channel * ROWS * LANES)
        for row in range(ROWS):
            r, g = load(spare, row * LANES), load(spare, (ROWS + row) * LANES)
            b = load(spare, (2 * ROWS + row) * LANES)
            store(out, ROWS * x + row * LANES, spread_of(r, g, b, flat))
            ln.prefetch_rgb(values, 3 * (row * pitch + x))
            ln.prefetch(target, row * pitch + x)


@step
def _laplacians(logs: Row, column: int, history: Row, above: int, out: Row, at: int) -> None:
    """A row adds to five contrasts. It completes the first, and the others are carried on."""
    first, second, third, fourth = _load_four(history, above)
    for row in range(ROWS):
        a, b, c, d, e = _five(logs, column + row * PITCH)
        beside, beyond = b + d, a + e
        centre = c + _CENTRE_TAPS[0] * beside + _CENTRE_TAPS[1] * beyond
        near = c + _NEAR_TAPS[0] * beside + _NEAR_TAPS[1] * beyond
        far = c + _FAR_TAPS[0] * beside + _FAR_TAPS[1] * beyond
        store(out, at + row * LANES, ln.absolute(first + far))
        first = ln.multiply_add(_NEAR, near, second)
        second = ln.multiply_add(_CENTRE, centre, third)
        third, fourth = ln.multiply_add(_NEAR, near, fourth), far
    _store_four(history, above, (first, second, third, fourth))


@step
def _gradients(logs: Row, column: int, history: Row, above: int, out: Row, at: int) -> None:
    smooths, slopes = _load_four(history, above), _load_four(history, above + 4 * LANES)
    for row in range(ROWS):
        a, b, c, d, e = _five(logs, column + row * PITCH)
        smooth = _S0 * c + _S1 * (b + d) + _S2 * (a + e)
        slope = _D1 * (d - b) + _D2 * (e - a) + f32(0) * c  # the centre's NaN counts too
        across = _S0 * slopes[2] + _S1 * (slopes[1] + slopes[3]) + _S2 * (slopes[0] + slope)
        down = _D1 * (smooths[3] - smooths[1]) + _D2 * (smooth - smooths[0])
        store(out, at + row * LANES, ln.square_root(across * across + down * down))
        smooths, slopes = _then(smooths, smooth), _then(slopes, slope)
    _store_four(history, above, smooths)
    _store_four(history, above + 4 * LANES, slopes)


@step
def _five(logs: Row, x: int) -> tuple[Lanes, ...]:
    return load(logs, x), load(logs, x + 1), load(logs, x + 2), load(logs, x + 3), load(logs, x + 4)


@step
def _then(last: Four, latest: Lanes) -> Four:
    return last[1], last[2], last[3], latest


@step
def _load_four(row: Row, x: int) -> Four:
    return load(row, x), load(row, x + LANES), load(row, x + 2 * LANES), load(row, x + 3 * LANES)


@step
def _store_four(row: Row, x: int, four: Four) -> None:
    for place in range(4):
        store(row, x + place * LANES, four[place])
