"""Pixels that the sensor clipped."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import COOL, WARM, as_uint8, as_uint16, scene

import napari_msgp as msgp
from napari_msgp.color.correction import Correction
from napari_msgp.color.image import as_color_image
from napari_msgp.color.transfer import SRGB
from napari_msgp.correction.highlights import Clipping, faded
from napari_msgp.correction.images import ClipTally, correct_image

GREENISH = np.array([0.55, 1, 0.7])
STORAGE = {
    "8 bits": as_uint8,
    "16 bits": as_uint16,
    "12 bits": lambda linear: as_uint16(linear, 4095),
    "early clipping": lambda linear: as_uint16(linear, 13200),
    "int32": lambda linear: as_uint16(linear).astype(np.int32),
    "float16": np.float16,
    "float32": np.float32,
    "float64": np.float64,
    "float to 0.7": lambda linear: 0.7 * linear,
    "float to 255": lambda linear: np.float32(255 * linear),
}


def blown_lamp(light):
    """A scene, clipped at 1, with a lamp whose glow falls off smoothly; and where the lamp is."""
    squared = ((np.mgrid[-48:48, -64:64]) ** 2).sum(axis=0)
    glow = 5 * np.exp(-squared / 200)[..., None] * light
    return np.minimum(
        np.where(squared[..., None] < 600, glow, 0.8 * scene(light)), 1
    ), squared < 600


def assert_neutral_and_no_darker_inward(corrected, linear, lamp):
    shown = SRGB.to_linear(corrected / 255) if corrected.dtype == np.uint8 else corrected * 1.0
    channels = (linear == 1).sum(axis=-1)
    assert msgp.angular_error(shown[channels > 0], [1, 1, 1]).max() < 1
    brightest = [shown[lamp & (channels == count)].max() for count in range(4)]
    assert shown[channels == 3].min() >= 0.99 * max(brightest)


@pytest.mark.parametrize("light", [WARM, GREENISH])
@pytest.mark.parametrize("stored", STORAGE.values(), ids=STORAGE)
def test_a_blown_lamp_is_neutral_and_brightest_at_its_core(stored, light):
    linear, lamp = blown_lamp(light)
    image = stored(linear)
    found = msgp.estimate(image)
    corrected = msgp.correct(image, found)
    assert_neutral_and_no_darker_inward(corrected, linear, lamp)
    np.testing.assert_array_equal(msgp.correct(da.from_array(image, chunks=37), found), corrected)


@pytest.mark.parametrize("name", ["8 bits", "16 bits", "12 bits", "early clipping", "float32"])
@pytest.mark.parametrize("extra", [{}, {"field": np.ones((2, 2, 3))}, {"matrix": np.eye(3) / 2}])
def test_the_ceiling_is_found_without_an_estimate(name, extra):
    linear, lamp = blown_lamp(GREENISH)
    corrected = msgp.correct(STORAGE[name](linear), Correction(1 / GREENISH, **extra))
    assert_neutral_and_no_darker_inward(corrected, linear, lamp)


def test_an_estimate_from_a_dimmer_image_leaves_the_ceiling_to_this_one():
    linear, lamp = blown_lamp(GREENISH)
    found = msgp.estimate(as_uint16(scene(GREENISH), 2000))
    assert_neutral_and_no_darker_inward(msgp.correct(as_uint16(linear, 4095), found), linear, lamp)


def test_another_images_ceiling_is_none_for_an_image_that_goes_beyond_it():
    found = msgp.estimate(as_uint16(blown_lamp(WARM)[0], 9000))
    image = as_uint16(scene(COOL), 20000)
    np.testing.assert_allclose(msgp.correct(image, found), image * found.gains, atol=0.51)


@pytest.mark.parametrize("scale", [0.5, 30])
def test_the_brightest_pixels_of_an_unclipped_image_follow_the_formula(scale):
    image = scene() * scale
    found = msgp.estimate(image)
    for data in (image, da.from_array(image, chunks=50)):
        for light in (found, found.illuminant):
            np.testing.assert_allclose(msgp.correct(data, light), image * found.gains)


@pytest.mark.parametrize("light", [WARM, COOL])
def test_clipped_colours_stay_colours(light):
    colors = np.array([[[255, 30, 20], [10, 255, 40], [20, 60, 255], [255, 255, 0]]], np.uint8)
    corrected = msgp.correct(colors, light)
    assert msgp.angular_error(corrected, colors).max() < 6


def test_the_fade_has_no_step_that_compression_would_turn_into_blotches():
    paper = np.array([[[red, 200, 110] for red in range(240, 256)]], np.uint8)
    corrected = msgp.correct(paper, [3, 1, 0.2])[0].astype(int)
    assert corrected[0, 1] - corrected[0, 0] > 50
    assert np.ptp(corrected[-1]) == 0
    assert np.abs(np.diff(corrected, axis=0)).max() < 15


def test_a_light_that_is_nearly_neutral_barely_moves_a_highlight():
    colors = np.array([[[255, 240, 200], [200, 230, 255], [255, 255, 230]]], np.uint8)
    np.testing.assert_allclose(msgp.correct(colors, [1.01, 1, 0.99]), colors, atol=2)


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@given(seed=st.integers(0, 1000), width=st.integers(1, 90))
def test_the_kernels_copy_the_plain_statement(dtype, channels, seed, width):
    rng = np.random.default_rng(seed)
    codes = rng.choice([0, 30, 90, 150, 194, 197, 199, 200, 200, 230], (3, width, channels))
    image, gains = as_color_image(codes.astype(dtype), "linear", 20, 200), np.array([0.61, 1, 2.1])
    exact = (codes[..., :3] - 20) * gains + 20
    is_whole = dtype != np.float32
    balanced = np.rint(exact).clip(0, 200) if is_whole else exact
    expected = faded(balanced, Clipping.at(200, image).channels_of(codes[..., :3]), 20)
    tally = ClipTally()
    corrected = correct_image(image, 1 / gains, tally).data
    np.testing.assert_allclose(corrected[..., :3], expected, atol=0.51 if is_whole else 1e-3)
    np.testing.assert_array_equal(corrected[..., 3:], codes[..., 3:])
    was_blown = (codes[..., :3] >= 199).all(axis=-1)
    assert tally.share == pytest.approx(is_whole * ((exact > 200).any(axis=-1) & ~was_blown).mean())
