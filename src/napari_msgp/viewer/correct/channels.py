"""Ways to join separate channels into an RGB layer, for the user to choose from."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...color.image import Array, as_dask, local
from ..layers.outputs import role_of
from ..layers.placement import placement_of

LayerData = tuple[Any, dict[str, Any], str]
Joins = dict[str, Callable[[], LayerData]]
"""By description, likeliest first. The functions do the copying, and any thread may call them."""


def ways_to_join(selected: Sequence[Layer]) -> Joins:
    """For one layer with an axis of three channels, or three alike single-channel layers."""
    layers = [
        layer
        for layer in selected
        if isinstance(layer, Image) and not layer.rgb and not role_of(layer)
    ]
    if len(layers) != len(selected):
        return {}
    if len(layers) == 1 and layers[0].ndim > 2:
        return _by_axis(layers[0])
    if len(layers) == 3 and len({(str(each.level_shapes), each.dtype) for each in layers}) == 1:
        return _by_layer(layers)
    return {}


def _by_axis(layer: Image) -> Joins:
    shape = layer.data.shape
    axes = [axis for axis in reversed(range(layer.ndim)) if shape[axis] == 3]
    axes.sort(key=lambda axis: not layer.axis_labels[axis].lower().startswith("c"))
    joins: Joins = {}
    for axis in axes:
        channels = [
            [level[(slice(None),) * axis + (index,)] for level in _levels(layer)]
            for index in range(3)
        ]
        keywords = {"name": f"{layer.name} RGB", **placement_of(layer, without_axis=axis)}
        for order, step in (("R, G, B", 1), ("B, G, R", -1)):
            joins[f"Axis {axis} is {order}"] = partial(_join, channels[::step], keywords)
    return joins


def _by_layer(layers: list[Image]) -> Joins:
    def fit(order: Sequence[Image]) -> float:
        """How well the layers' colormaps agree with red, green and blue."""
        return sum(layer.colormap.colors[-1][channel] for channel, layer in enumerate(order))

    return {
        ", ".join(f"{color}: {layer.name}" for color, layer in zip("RGB", order, strict=True)): (
            partial(
                _join,
                [_levels(layer) for layer in order],
                {"name": f"{order[0].name} RGB", **placement_of(order[0])},
            )
        )
        for order in sorted(permutations(layers), key=fit, reverse=True)
    }


def _levels(layer: Image) -> list[Array]:
    levels = layer.data if layer.multiscale else [layer.data]
    return [level if isinstance(level, np.ndarray) else as_dask(level) for level in levels]


def _join(channels: list[list[Array]], keywords: dict[str, Any]) -> LayerData:
    levels = []
    for planes in zip(*channels, strict=True):
        # A stack is joined lazily: it may be a view of a file, and large.
        lazy = planes[0].ndim > 2
        levels.append(local(np.stack([_by_frame(p) if lazy else p for p in planes], axis=-1)))
    multiscale = len(levels) > 1
    data = levels if multiscale else levels[0]
    return data, {**keywords, "rgb": True, "multiscale": multiscale}, "image"


def _by_frame(stack: Array) -> Array:
    return as_dask(stack).rechunk(dict.fromkeys(range(stack.ndim - 2), 1))
