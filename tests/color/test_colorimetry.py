"""Temperature, adaptation and Lab, against published values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_msgp import ColorImage, MsgpError, angular_error, correct
from napari_msgp.color.adaptation import adaptation_matrix, between_whites
from napari_msgp.color.angles import gains_for
from napari_msgp.color.lab import delta_e, lab_to_xyz, to_d50, xyz_to_lab
from napari_msgp.color.primaries import SRGB_PRIMARIES, Primaries
from napari_msgp.color.temperature import (
    describe_temperature,
    light_at,
    parse_light,
    temperature_of,
)
from napari_msgp.color.transfer import SRGB

PROPHOTO = Primaries((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001), (0.3457, 0.3585))
XYZ_A, XYZ_D65 = (1.0985, 1, 0.35585), (0.95047, 1, 1.08883)
BYTES = np.zeros((8, 8, 3), np.uint8)


@pytest.mark.parametrize("primaries", [SRGB_PRIMARIES, PROPHOTO])
@pytest.mark.parametrize(
    ("x", "y", "kelvin", "duv"),
    [
        pytest.param(0.44757, 0.40745, 2856, 0.0, id="A"),
        pytest.param(0.31006, 0.31616, 6774, -0.0022, id="C"),
        pytest.param(0.34567, 0.35850, 5003, 0.0032, id="D50"),
        pytest.param(0.31271, 0.32902, 6504, 0.0032, id="D65"),
        pytest.param(0.29902, 0.31485, 7504, 0.0031, id="D75"),
        pytest.param(0.37208, 0.37529, 4224, 0.0018, id="F2"),
    ],
)
def test_cie_illuminants(x, y, kelvin, duv, primaries):
    light = np.linalg.solve(primaries.to_xyz, [x, y, 1 - x - y])
    found = temperature_of(light, primaries)
    assert found == (pytest.approx(kelvin, abs=6), pytest.approx(duv, abs=1e-4))
    assert angular_error(light_at(kelvin, duv, primaries), light) < 0.1


@given(st.floats(3000, 50_000), st.floats(-0.02, 0.01))
def test_temperature_round_trip(kelvin, duv):
    found = temperature_of(light_at(kelvin, duv))
    assert found == (pytest.approx(kelvin, rel=1e-4), pytest.approx(duv, abs=1e-7))


def test_some_lights_have_no_temperature():
    assert temperature_of([0.1, 1, 0.1]) is None
    assert temperature_of([0.1, 0.2, 1]) is None
    assert temperature_of([1, 1, 1], None) is None


def test_only_raw_shows_the_scenes_light():
    assert describe_temperature(light_at(3200, 0.005), SRGB_PRIMARIES, True) == "3200 K, Duv +0.005"
    assert "remaining cast" in describe_temperature([1, 1, 1], SRGB_PRIMARIES, False)


@pytest.mark.parametrize(
    ("text", "light"),
    [
        ("3200K", light_at(3200)),
        (" 3200 k +0.005", light_at(3200, 0.005)),
        ("3200 K, Duv −0,005", light_at(3200, -0.005)),
        ("(3, 2, 1)", [3, 2, 1]),
        ("0.3 0.2 1e-1", [3, 2, 1]),
    ],
)
def test_typed_lights(text, light):
    assert angular_error(parse_light(text), light) < 1e-9


@pytest.mark.parametrize(
    "text", ["", "3200", "1,2", "1,0,1", "1,nan,1", "500K", "1200K", "5000K 1"]
)
def test_text_that_is_no_light(text):
    with pytest.raises(MsgpError):
        parse_light(text)


def test_a_temperature_needs_primaries():
    with pytest.raises(MsgpError, match="R,G,B"):
        parse_light("3200K", None)


def test_bradford_matches_lindblooms_table():
    published = [
        [0.8446965, -0.1179225, 0.3948108],
        [-0.1366303, 1.1041226, 0.1291718],
        [0.0798489, -0.1348999, 3.1924009],
    ]
    assert np.allclose(between_whites(XYZ_A, XYZ_D65, "bradford"), published, atol=1e-6)


def test_cat16_matches_colour_science():
    computed = [
        [0.9506894, -0.1873763, 0.2627906],
        [-0.0256652, 1.0323067, -0.0115596],
        [-0.0027406, 0.0909675, 2.8126265],
    ]
    assert np.allclose(between_whites(XYZ_A, XYZ_D65, "cat16"), computed, atol=1e-6)


@pytest.mark.parametrize("kind", ["bradford", "cat16"])
def test_gains_and_matrix_together_are_the_adaptation(kind):
    to_xyz = SRGB_PRIMARIES.to_xyz
    light = np.linalg.solve(to_xyz, XYZ_A)
    matrix = adaptation_matrix(light, ColorImage(BYTES), kind)
    whole = to_xyz @ (matrix * gains_for(light)) @ np.linalg.inv(to_xyz)
    assert np.allclose(matrix.sum(axis=1), 1)
    assert np.allclose(whole / light[1], between_whites(XYZ_A, XYZ_D65, kind), atol=2e-3)


def test_adaptation_needs_primaries():
    with pytest.raises(MsgpError, match="'gains'"):
        adaptation_matrix([3, 2, 1], ColorImage(BYTES.astype(np.uint16)), "cat16")


def test_lab_of_srgb_red_and_back():
    xyz = to_d50(SRGB_PRIMARIES.to_xyz) @ [1, 0, 0]
    assert np.allclose(xyz_to_lab(xyz), [54.29, 80.81, 69.89], atol=0.02)
    assert np.allclose(lab_to_xyz(xyz_to_lab([xyz, xyz / 1000])), [xyz, xyz / 1000])


def test_delta_e_matches_sharma_wu_and_dalal():
    found = delta_e([[50, 2.6772, -79.7751], [50, 2.5, 0]], [[50, 0, -82.7485], [73, 25, -18]])
    assert np.allclose(found, [2.0425, 27.1492], atol=1e-4)


def test_correct_takes_a_temperature():
    warm = np.full((2, 2, 3), 0.4) * light_at(3200, 0.005, SRGB_PRIMARIES)
    stored = np.rint(255 * SRGB.from_linear(warm)).astype(np.uint8)
    assert np.ptp(correct(stored, "3200K +0.005")) <= 1
    with pytest.raises(MsgpError, match="not a light"):
        correct(stored, "warm")
