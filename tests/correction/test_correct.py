import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import WARM, as_uint8, as_uint16, scene

import napari_msgp as msgp
from napari_msgp.color.image import as_color_image
from napari_msgp.color.primaries import SRGB_PRIMARIES
from napari_msgp.color.transfer import SRGB
from napari_msgp.correction.images import ClipTally, correct_image
from napari_msgp.kernels import peak_of

lights = st.tuples(*[st.floats(0.2, 1)] * 3).map(np.array)
TYPES = [np.uint8, np.uint16, ">u2", np.int32, np.uint64, np.float16, np.float32, np.float64]


def random_image(dtype, channels=3, width=67):
    rng = np.random.default_rng(0)
    largest = 240 if dtype == np.uint8 else 60000
    return rng.uniform(0, largest, (41, width, channels)).astype(dtype)


@pytest.mark.parametrize("encoding", ["linear", "srgb"])
@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@given(light=lights, width=st.integers(1, 130))
def test_integers_follow_the_formula_and_never_wrap(dtype, channels, encoding, light, width):
    image, largest = random_image(dtype, channels, width), np.iinfo(dtype).max
    stored, gains = image[..., :3] / largest, light[1] / light
    exact = (
        SRGB.from_linear(SRGB.to_linear(stored) * gains) if encoding == "srgb" else stored * gains
    )
    corrected = msgp.correct(image, light, encoding=encoding)
    np.testing.assert_allclose(corrected[..., :3], np.minimum(exact, 1) * largest, atol=0.52)
    np.testing.assert_array_equal(corrected[..., 3:], image[..., 3:])


@pytest.mark.parametrize("dtype", TYPES)
def test_type_and_input_are_kept_and_neutral_light_changes_nothing(dtype):
    image = random_image(dtype)
    image[0, :3] = [[255, 254, 253], [255, 9, 9], [1, 1, 0]]
    for options in ({}, {"encoding": "srgb", "black_level": 3.3, "white_level": 254}):
        corrected = msgp.correct(image, [2, 2, 2], **options)
        assert corrected.dtype == image.dtype
        assert not np.shares_memory(corrected, image)
        np.testing.assert_array_equal(corrected, image)
    image = random_image(dtype)
    msgp.correct(image, WARM)
    np.testing.assert_array_equal(image, random_image(dtype))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_are_not_clipped(dtype):
    image = np.array([[[-0.1, 0.5, 0.9], [np.nan, np.inf, 1]]], dtype)
    expected = [[[-0.05, 0.5, 1.8], [np.nan, np.inf, 2]]]
    np.testing.assert_allclose(msgp.correct(image, [2, 1, 0.5]), expected, rtol=1e-6)


@given(seed=st.integers(0, 1000), width=st.integers(1, 70), light=lights)
def test_bytes_fare_the_same_in_blocks_and_one_by_one(seed, width, light):
    """With an alpha channel, pixels are looked up one by one."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, 256, (9, width, 4), np.uint8)
    codes[:3] = rng.integers(251, 256, (3, width, 4))
    tallies = ClipTally(), ClipTally()
    rgb = correct_image(as_color_image(codes[..., :3]), light, tallies[0]).data
    rgba = correct_image(as_color_image(codes), light, tallies[1]).data
    np.testing.assert_array_equal(rgb, rgba[..., :3])
    assert tallies[0].share == tallies[1].share


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("width", [1, 2, 3, 4, 45])
def test_the_peak_is_found_in_any_place(dtype, width):
    for image in np.eye(3 * width, dtype=dtype):
        assert peak_of(9 * image.reshape(1, width, 3)) == 9


def test_the_estimate_brings_its_encoding_and_levels():
    image = as_uint16(scene(), 12000) + 2048
    found = msgp.estimate(image, black_level=2048, white_level=16000)
    expected = np.minimum((image - 2048.0) * found.gains + 2048, 16000)
    np.testing.assert_allclose(msgp.correct(image, found), expected, atol=0.51)
    linear_bytes = np.round(scene() * 255).astype(np.uint8)
    found = msgp.estimate(linear_bytes, encoding="linear")
    np.testing.assert_allclose(
        msgp.correct(linear_bytes, found), linear_bytes * found.gains, atol=0.51
    )


def test_an_estimate_on_bytes_does_not_make_floats_srgb():
    found = msgp.estimate(as_uint8(scene()))
    np.testing.assert_allclose(msgp.correct(scene(), found), scene() * found.gains)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int16])
def test_the_clipped_share_is_counted(dtype):
    largest = np.iinfo(dtype).max
    image = np.full((10, 50, 3), 20, dtype)
    image[:3, :, 2], image[9] = largest - 9, largest
    tally = ClipTally()
    correct_image(msgp.ColorImage(image), [1, 1, 0.5], tally)
    assert tally.share == 0.3


def test_raw_goes_through_the_camera_matrix():
    matrix = np.array([[1.5, -0.5, 0], [0, 1, 0], [0, -0.25, 1.25]])
    data = np.array([[[150, 200, 150], [200, 200, 125], [1100, 1100, 1100]]], np.uint16)
    raw = msgp.ColorImage(data, black_level=100, white_level=1100, camera_matrix=matrix)
    corrected = msgp.correct(raw, [0.5, 1, 0.5])
    expected = [[[0.1, 0.1, 0.1], [0.25, 0.1, 0.0375], [1, 1, 1]]]
    np.testing.assert_allclose(SRGB.to_linear(corrected.data / 65535), expected, atol=1e-4)
    assert (corrected.encoding, corrected.camera_matrix) == ("srgb", None)
    assert corrected.primaries == SRGB_PRIMARIES


def test_angular_error():
    assert msgp.angular_error([1, 0, 0], [0, 5, 0]) == pytest.approx(90)
    assert msgp.angular_error(WARM, WARM * 3) == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(msgp.angular_error([[1, 0, 0], [1, 1, 0]], [1, 0, 0]), [0, 45])
