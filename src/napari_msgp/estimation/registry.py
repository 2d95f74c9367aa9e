"""Every method. One function and one entry here put it in the API, widget and command line."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from ..errors import MsgpError
from .options import (
    BANDWIDTH,
    CLUSTERING,
    CLUSTERS,
    CONTRAST,
    DISTANCE,
    EXTREMES,
    GRID,
    NORM,
    PERCENTAGE,
    SIGMA,
    Option,
)

COMMON_OPTIONS: dict[str, Option] = {}


@dataclass(frozen=True)
class Method:
    """A way to find the light.

    Attributes
    ----------
    home
        The module of its function, which has the method's name and takes a `Scene` and the
        options. It is imported on first use, so that listing methods loads no numba.
    selects_gray_pixels
        Whether its estimates hold a grayness map and candidate points.
    general
        False if it suits only a special kind of image, or needs a mask.
    """

    name: str
    home: str
    summary: str
    options: tuple[Option, ...] = ()
    selects_gray_pixels: bool = False
    needs_mask: bool = False
    general: bool = True

    @property
    def function(self) -> Callable[..., Any]:
        return getattr(import_module(f".{self.home}", __package__), self.name.replace("-", "_"))

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """All of the method's options, checked, and the common ones that are not at default."""
        names = [option.name for option in self.options]
        if unknown := [name for name in given if name not in (*names, *COMMON_OPTIONS)]:
            raise MsgpError(
                f"The method {self.name!r} has no option {unknown[0]!r}. "
                + (f"Its options are {', '.join(names)}." if names else "It takes none.")
            )
        checked = {o.name: o.check(given.get(o.name, o.default)) for o in self.options}
        for name, option in COMMON_OPTIONS.items():
            value = option.check(given.get(name, option.default))
            if option.recorded(value) != option.default:
                checked[name] = value
        return checked


_ALL = (
    Method(
        "msgp",
        "methods.msgp",
        "Mean-Shifted Gray Pixel: the largest cluster among the grayest pixels.",
        (PERCENTAGE, BANDWIDTH, CONTRAST, CLUSTERING, DISTANCE, CLUSTERS),
        selects_gray_pixels=True,
    ),
    Method(
        "msgp-plus",
        "methods.plus",
        "The most accurate: every pixel votes, by how gray and how bright it is.",
        selects_gray_pixels=True,
    ),
    Method(
        "gray-pixel",
        "methods.msgp",
        "The mean of the grayest pixels, by the original luminance-dependent grayness.",
        (PERCENTAGE,),
        selects_gray_pixels=True,
    ),
    Method(
        "gray-pixel-angular",
        "methods.msgp",
        "The mean of the grayest pixels: MSGP without mean shift.",
        (PERCENTAGE, CONTRAST),
        selects_gray_pixels=True,
    ),
    Method("white-patch", "methods.classic", "The largest value of each channel."),
    Method("gray-world", "methods.classic", "The mean colour."),
    Method(
        "general-gray-world",
        "methods.classic",
        "Shades of gray after smoothing.",
        (NORM, replace(SIGMA, default=1.0)),
    ),
    Method("shades-of-gray", "methods.classic", "A mean that favours bright pixels.", (NORM,)),
    Method("gray-edge-1", "methods.classic", "The mean colour of edges.", (NORM, SIGMA)),
    Method(
        "gray-edge-2", "methods.classic", "The mean colour of second derivatives.", (NORM, SIGMA)
    ),
    Method("lsrs", "methods.classic", "Local surface reflectance statistics.", (GRID,)),
    Method(
        "pca", "methods.classic", "The main axis of the darkest and brightest pixels.", (EXTREMES,)
    ),
    Method(
        "brightfield",
        "methods.background",
        "For transmitted light: the colour of the blank background.",
        general=False,
    ),
    Method(
        "reference",
        "methods.background",
        "The colour of a region that you mark as neutral.",
        needs_mask=True,
        general=False,
    ),
)
METHODS = {method.name: method for method in _ALL}
OPTIONS = {option.name: option for method in _ALL for option in method.options}


def get_method(name: str | None, options: Mapping[str, Any] = {}) -> Method:
    """The named method; with no name, the one that the options imply."""
    name = "msgp" if name is None else name
    if not isinstance(name, str) or name not in METHODS:
        raise MsgpError(f"Unknown method {name!r}. Use one of: {', '.join(METHODS)}.")
    return METHODS[name]
