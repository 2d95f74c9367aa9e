"""The learning methods that the paper retrains beside FFCC. They serve evaluation only.

Each module's `fit` takes examples and returns a `Predictor`. All work on an image's small copy.
"""

from collections.abc import Callable

from ...estimation.learned import Description
from ...estimation.learned.chroma import Floats

Predictor = Callable[[Description], Floats]
"""From an image to its light."""
