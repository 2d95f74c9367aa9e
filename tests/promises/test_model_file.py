"""A model file of format 1 opens whole, and means what it meant. Never remake model-1/rig.npz."""

from pathlib import Path

import numpy as np
import pytest
from rigs import shot

from napari_msgp import ColorImage, angular_error, estimate
from napari_msgp.estimation.learned import Description, load_model

MODEL = Path(__file__).parent / "model-1" / "rig.npz"


def test_it_opens_whole():
    model = load_model(MODEL)
    assert (model.learner, len(model.labels), model.accepted) == ("both", 12, 1)
    assert (model.rig.cameras, model.rig.encodings) == (("Rig A",), ("linear",))
    assert (model.error_before, model.error_after) == pytest.approx((4.569, 0.405), abs=1e-3)


def test_it_gives_the_answer_that_it_gave_when_made():
    small = np.float32(np.linspace(0.1, 0.9, 48).reshape(4, 4, 3) ** 2 * (0.7, 0.8, 0.6))
    image = Description(small, np.array([0.1, 0.3]), "gray pixels", 0.05, "Rig A", "", "linear")
    light, confidence = load_model(MODEL).predict(image)
    assert [*light, confidence] == pytest.approx([0.6018, 0.5971, 0.5304, 0.9677], abs=1e-3)


def test_it_still_suits_its_rig_and_no_other():
    pixels, light = shot(100)
    found = estimate(pixels, model=MODEL)
    assert angular_error(found, light) < 1 and not found.warnings
    other = estimate(ColorImage(pixels, metadata={"camera": "Rig B"}), model=MODEL)
    assert "Rig B" in other.warnings[0]
