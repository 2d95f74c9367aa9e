"""The colour codes of ITU-T H.273, which PNG, HEIC, AVIF and JPEG XL use in place of a profile."""

from __future__ import annotations

import numpy as np

from ...color.primaries import BT2020_PRIMARIES, D65, P3_PRIMARIES, SRGB_PRIMARIES, Primaries
from ...color.transfer import LINEAR, SRGB, Curve

_SMPTE_170 = Primaries((0.63, 0.34), (0.31, 0.595), (0.155, 0.07), D65)
PRIMARIES = {
    1: SRGB_PRIMARIES,
    5: SRGB_PRIMARIES._replace(green=(0.29, 0.6)),
    6: _SMPTE_170,
    7: _SMPTE_170,
    9: BT2020_PRIMARIES,
    11: P3_PRIMARIES._replace(white=(0.314, 0.351)),
    12: P3_PRIMARIES,
}


def curve(code: int) -> Curve | None:
    if code in (1, 6, 14, 15):
        x = np.linspace(0, 1, 4096)
        rec709 = np.where(x < 0.081, x / 4.5, ((x + 0.099) / 1.099) ** (1 / 0.45))
        return Curve.sampled("BT.709", rec709)
    return {4: Curve.power(2.2), 5: Curve.power(2.8), 8: LINEAR, 13: SRGB}.get(code)
