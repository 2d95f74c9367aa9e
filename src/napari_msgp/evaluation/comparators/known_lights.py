"""What two comparators share: the answer is a posterior mean over the training set's lights."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from ...color.angles import angular_error
from ...estimation.learned import Description, Example
from ...estimation.learned.chroma import Floats, to_light
from ...estimation.learned.fitting import folds_of, lights_of
from ...progress import Progress
from . import Predictor

Likelihood = Callable[[Floats, Floats], Floats]
"""From N×3 pixels and M×3 lights to a pixel's mean log likelihood under each light."""

LIGHT_STEP = 0.04
"""In chroma, about 1°. Training lights this close together count as one."""
MOST_PIXELS = 1024
SHARPNESSES = 2.0 ** np.arange(9)


def posterior_mean(
    learn: Callable[[Sequence[Example]], Likelihood],
    examples: Sequence[Example],
    progress: Progress,
) -> Predictor:
    """Pixels are not independent, so the weight of the likelihood is chosen on held-out images."""
    held = folds_of(len(examples), 4)[0]
    tuning = list(compress(examples, held))
    trial = _estimator(learn, list(compress(examples, ~held)))
    errors = np.zeros(len(SHARPNESSES))
    for done, example in enumerate(tuning):
        progress(done / len(tuning))
        errors += angular_error(trial(example.description), example.light)
    final = _estimator(learn, examples)
    return lambda image: final(image)[errors.argmin()]


def _estimator(
    learn: Callable[[Sequence[Example]], Likelihood], examples: Sequence[Example]
) -> Callable[[Description], Floats]:
    """A function from an image to its light under each of the `SHARPNESSES`."""
    likelihood, chroma = learn(examples), lights_of(examples)
    cells = np.round(chroma / LIGHT_STEP)
    _, first, counts = np.unique(cells, axis=0, return_index=True, return_counts=True)
    lights = to_light(chroma[first])

    def estimate(image: Description) -> Floats:
        pixels = image.colors.astype(np.float64)
        logs = likelihood(pixels[:: len(pixels) // MOST_PIXELS + 1], lights)
        return counts * np.exp(np.outer(SHARPNESSES, logs - logs.max())) @ lights

    return estimate
