"""A trained model: its learners, the rig that it is for, and what to expect of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .chroma import Floats, to_light
from .description import Description
from .ffcc import Ffcc
from .prior import Prior
from .rig import Rig

CLOSE_DEGREES = 5
LEARNERS = {
    "auto": "plain 'auto'",
    "prior": "the rig's offset and the range of its lights",
    "ffcc": "Fast Fourier Color Constancy (FFCC)",
    "both": "the mean of FFCC and of the rig's offset and range of lights",
}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What was learned about one rig. Pass it, or its file, as ``model=``.

    Attributes
    ----------
    prior, ffcc
        The learners in use. With neither, the model gives the light of "auto".
    rig
        The ``cameras``, ``color_spaces`` and ``encodings`` of the training images.
    labels
        The light of each image whose label was fixed or measured, by name.
    accepted
        The number of further images whose light was only accepted.
    error_before, error_after
        The mean error in degrees of "auto" and of the model, on labels held out from training.
    margin
        Twice the standard error of the difference between those two.
    warnings
        What was left out of training, or may have spoilt it.
    """

    prior: Prior | None
    ffcc: Ffcc | None
    rig: Rig
    labels: dict[str, list[float]]
    accepted: int
    error_before: float
    error_after: float
    margin: float
    warnings: list[str]

    @property
    def learner(self) -> str:
        """One of "auto", "prior", "ffcc" and "both"."""
        if self.prior and self.ffcc:
            return "both"
        return "prior" if self.prior else "ffcc" if self.ffcc else "auto"

    @property
    def is_gain(self) -> bool:
        """Whether any learner did better than "auto"."""
        return self.learner != "auto"

    @property
    def summary(self) -> str:
        """What to expect, in plain sentences."""
        count, gain = len(self.labels), self.error_before - self.error_after
        if self.is_gain:
            text = (
                f"Learned from {count} labelled images. On others like them, expect a mean error "
                f"of {self.error_after:.2f}° where 'auto' has {self.error_before:.2f}° "
                f"({gain / self.error_before:.0%} less). The model uses {LEARNERS[self.learner]}."
            )
            if gain < self.margin:
                text += " A gain of this size may be chance; more labels would tell."
        else:
            text = (
                f"The model is no gain: nothing learned from {count} labelled images clearly beat "
                f"'auto', so it keeps 'auto'. Expect a mean error of {self.error_before:.2f}° "
                "before and after. More labels, from one camera, may help."
            )
        if self.accepted:
            text += (
                f" Images that were only accepted ({self.accepted}) are no evidence of accuracy, "
                "so these figures are for images like those that were fixed."
            )
        return text

    def applies_to(self, basis: str) -> bool:
        """Whether it has a say where "auto" finds this basis. Fluorescence must stay as it is."""
        return self.is_gain and (basis != "none" or "none" in self.rig.bases)

    def predict(self, image: Description) -> tuple[Floats, float]:
        """The light, and the learners' chance that it is within 5°."""
        posteriors = [learner.posterior(image) for learner in (self.prior, self.ffcc) if learner]
        light = to_light(np.mean([each.mean for each in posteriors], axis=0))
        chance = np.mean([each.chance_near(light, CLOSE_DEGREES) for each in posteriors])
        return light, min(float(chance), 1.0)

    def to_bytes(self) -> bytes:
        """The content of the model's .npz file."""
        from .model_file import encoded

        return encoded(self)

    def __repr__(self) -> str:
        return self.summary
