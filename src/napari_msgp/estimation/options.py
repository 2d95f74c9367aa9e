"""The options that methods take, described once for the API, the widget and the command line."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..errors import MsgpError


@dataclass(frozen=True)
class Option:
    """One keyword of a method. Its default gives its type: float, int, or str with `choices`.

    `only_with` names another option, and the value of it under which this one has an effect.
    """

    name: str
    label: str
    help: str
    default: float | int | str
    minimum: float = 0
    maximum: float = 0
    choices: tuple[str, ...] = ()
    advanced: bool = False
    only_with: tuple[str, str] | None = None

    def check(self, value: Any) -> float | int | str:
        """The value in the option's type, or an error that gives the range."""
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise MsgpError(f"{self.name}={value!r} is unknown. Use one of {self.choices}.")
            return value
        whole = isinstance(self.default, int)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and self.minimum <= value <= self.maximum) or (whole and value % 1):
            raise MsgpError(
                f"{self.name}={value!r} is out of range. Use a {'whole ' if whole else ''}number "
                f"from {self.minimum:g} to {self.maximum:g}; the default is {self.default}."
            )
        return int(value) if whole else float(value)


PERCENTAGE = Option(
    "percentage",
    "Gray pixels N (%)",
    "The share of pixels, grayest first, that become candidates; at least 100 pixels.",
    0.1,
    minimum=1e-6,
    maximum=100,
)
BANDWIDTH = Option(
    "bandwidth",
    "Bandwidth h",
    "The reach of mean shift. A larger value gives fewer, broader clusters.",
    0.001,
    minimum=1e-12,
    maximum=1000,
    only_with=("clustering", "mean-shift"),
)
CONTRAST = Option(
    "contrast",
    "Contrast operator",
    "Local contrast: 'log' (Laplacian of Gaussian, the paper's) or 'gradient' (its magnitude).",
    "log",
    choices=("log", "gradient"),
    advanced=True,
)
CLUSTERING = Option(
    "clustering",
    "Clustering",
    "How candidates are grouped: 'mean-shift' (the paper's) or 'k-means'.",
    "mean-shift",
    choices=("mean-shift", "k-means"),
    advanced=True,
)
DISTANCE = Option(
    "distance",
    "Distance",
    "Mean shift's distance: 'hybrid' (Euclidean × angle, the paper's) or 'angle' alone.",
    "hybrid",
    choices=("hybrid", "angle"),
    advanced=True,
    only_with=("clustering", "mean-shift"),
)
CLUSTERS = Option(
    "clusters",
    "Clusters K",
    "The number of clusters for k-means.",
    2,
    minimum=1,
    maximum=10_000,
    advanced=True,
    only_with=("clustering", "k-means"),
)
NORM = Option(
    "norm",
    "Minkowski norm p",
    "The power of the mean: 1 is a plain mean, and large values favour the largest.",
    6.0,
    minimum=1,
    maximum=100,
)
SIGMA = Option(
    "sigma",
    "Smoothing σ (px)",
    "The width of the Gaussian that smooths the image first.",
    2.0,
    minimum=0.5,
    maximum=50,
)
GRID = Option(
    "grid",
    "Patches across",
    "The number of patches along the image's longer side.",
    8,
    minimum=1,
    maximum=1000,
)
EXTREMES = Option(
    "extremes",
    "Darkest and brightest (%)",
    "The share of pixels taken at each end of the brightness range.",
    3.5,
    minimum=0.001,
    maximum=50,
)
