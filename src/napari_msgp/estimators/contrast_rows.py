"""The second step of the grayness kernel: five rows of logs to how far their contrasts part.

The result is each pixel's `spread`: h / (1 + `BEND` h), where h is half the squared tangent of the
angle to gray. Unlike a cosine it stays exact near 0, and its root is almost the angle itself.
"""

from numpy import float32 as f32
from numpy.typing import NDArray

from .. import lanes as ln
from ..compiled import step
from ..lanes import LANES, Lanes, load, store, where
from .contrast import FLAT_CONTRAST, gaussian_and_slope, laplacian_of_gaussian
from .log_rows import MARGIN, Row, Rows

Columns = tuple[Lanes, Lanes, Lanes]

BEND = f32(0.97)
SPREAD_MARGIN = MARGIN - 2
"""Where the first pixel is in a row of spreads."""

_LARGEST_SPREAD = f32(1 / (1 + BEND))

# An angle does not depend on an operator's scale, so taps are relative to the centre's.
_QUARTER = laplacian_of_gaussian()[2:, 2:]
_CENTRE_TAPS, _NEAR_TAPS, _FAR_TAPS = (tuple(map(f32, taps[1:] / taps[0])) for taps in _QUARTER)
_NEAR, _FAR = (_QUARTER[0, 1:] / _QUARTER[0, 0]).astype(f32)
_LOG_FLAT = f32(FLAT_CONTRAST / abs(_QUARTER[0, 0]))
(_S0, _S1, _S2), (_, _D1, _D2) = (taps[2:].astype(f32) for taps in gaussian_and_slope())


@step
def fill_spreads(rows: tuple, use_gradient: bool, out: Row, coming: NDArray, target: Row) -> None:
    """Equation 5: a zero-sum operator cancels the light. First down the columns, then across.

    This step only computes, so it also fetches the memory that the next ones wait for.
    """
    reds, greens, blues = rows
    end = SPREAD_MARGIN + target.size + 3
    if use_gradient:
        p = _slopes(reds, 0), _slopes(greens, 0), _slopes(blues, 0)
        for x in range(0, end, LANES):
            q = _slopes(reds, x + LANES), _slopes(greens, x + LANES), _slopes(blues, x + LANES)
            r, g, b = _gradient(p[0], q[0]), _gradient(p[1], q[1]), _gradient(p[2], q[2])
            store(out, x, _spread(r, g, b, f32(FLAT_CONTRAST)))
            p = q
        return
    u = _columns(reds, 0), _columns(greens, 0), _columns(blues, 0)
    r = g = b = ln.repeated(0)
    for x in range(0, end + LANES, LANES):
        # One turn late, so that the CPU need not wait for these contrasts.
        store(out, max(x - LANES, 0), _spread(r, g, b, _LOG_FLAT))
        v = _columns(reds, x + LANES), _columns(greens, x + LANES), _columns(blues, x + LANES)
        r, g, b = _laplacian(u[0], v[0]), _laplacian(u[1], v[1]), _laplacian(u[2], v[2])
        u = v
        ln.prefetch(target, x)
        ln.prefetch_rgb(coming, 3 * x)


@step
def _columns(rows: Rows, x: int) -> Columns:
    a, b = load(rows[2], x), load(rows[1], x) + load(rows[3], x)
    c = load(rows[0], x) + load(rows[4], x)
    centre = a + _CENTRE_TAPS[0] * b + _CENTRE_TAPS[1] * c
    return (
        centre,
        a + _NEAR_TAPS[0] * b + _NEAR_TAPS[1] * c,
        a + _FAR_TAPS[0] * b + _FAR_TAPS[1] * c,
    )


@step
def _laplacian(p: Columns, q: Columns) -> Lanes:
    near, far = ln.ahead_1(p[1], q[1]) + ln.ahead_3(p[1], q[1]), p[2] + ln.ahead_4(p[2], q[2])
    return ln.absolute(ln.ahead_2(p[0], q[0]) + _NEAR * near + _FAR * far)


@step
def _slopes(rows: Rows, x: int) -> tuple[Lanes, Lanes]:
    a, b, c = load(rows[0], x), load(rows[1], x), load(rows[2], x)
    d, e = load(rows[3], x), load(rows[4], x)
    smooth = _S0 * c + _S1 * (b + d) + _S2 * (a + e)
    return smooth, _D1 * (d - b) + _D2 * (e - a) + f32(0) * c  # the centre's NaN counts too


@step
def _gradient(p: tuple[Lanes, Lanes], q: tuple[Lanes, Lanes]) -> Lanes:
    across = _D1 * (ln.ahead_3(p[0], q[0]) - ln.ahead_1(p[0], q[0]))
    across = across + _D2 * (ln.ahead_4(p[0], q[0]) - p[0])
    near, far = ln.ahead_1(p[1], q[1]) + ln.ahead_3(p[1], q[1]), p[1] + ln.ahead_4(p[1], q[1])
    down = _S0 * ln.ahead_2(p[1], q[1]) + _S1 * near + _S2 * far
    return ln.square_root(across * across + down * down)


@step
def _spread(r: Lanes, g: Lanes, b: Lanes, flat: f32) -> Lanes:
    """Equation 8."""
    total, apart = r + g + b, (r - g) * (r - g) + (r - b) * (g - b)
    return where(total <= flat, _LARGEST_SPREAD, apart / (total * total + BEND * apart))
