"""What the widget's button does, for the console and scripts. It needs no window."""

from dataclasses import fields
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ..errors import MsgpError
from ..estimation.result import Estimate, FrameEstimates
from .layers.analysis import Settings, analyse
from .layers.outputs import shown_result, unwrap
from .layers.placement import current_frame
from .layers.regions import Region
from .layers.results import show_result
from .layers.sources import choose_source, color_image


def run(
    viewer: ViewerModel, layer: Layer | str | None = None, **options: Any
) -> Estimate | FrameEstimates:
    """Find the light of an image layer, and add or update its output layers.

    Parameters
    ----------
    viewer
        A `napari.Viewer` or `ViewerModel`.
    layer
        An image layer, one of its outputs, or the name of either. None: the selected layer.
    **options
        Those of `estimate`, where `mask` may also be a Labels or Shapes layer; and

        exclude
            A Labels or Shapes layer whose region is left out, in place of `mask`.
        frames
            For a stack: the light of the "current" frame (the default), one light for "all"
            frames, or a light for "each".
        smoothing
            With ``frames="each"``, as for `estimate_frames`.

    Returns
    -------
    The `Estimate`; with ``frames="each"`` on a stack, what `estimate_frames` returns.
    """
    viewer = unwrap(viewer)
    if not isinstance(viewer, ViewerModel):
        raise MsgpError("run needs a napari viewer. For an array, use estimate and correct.")
    if isinstance(layer, str):
        if layer not in viewer.layers:
            raise MsgpError(f"No layer is named {layer!r}. Use a name from the layer list.")
        layer = viewer.layers[layer]
    elif layer is not None and not isinstance(layer, Layer):
        raise MsgpError("layer must be a napari layer. Add an array with viewer.add_image first.")
    source = choose_source(viewer, unwrap(layer))
    image = color_image(source)

    mask, exclude = unwrap(options.pop("mask", None)), unwrap(options.pop("exclude", None))
    if exclude is not None:
        if mask is not None or not isinstance(exclude, Layer):
            raise MsgpError("exclude takes a Labels or Shapes layer, and cannot be used with mask.")
        mask = Region(exclude, source, exclude=True)
    elif isinstance(mask, Layer):
        mask = Region(mask, source)

    named = {field.name for field in fields(Settings)} - {"options"}
    general = {name: options.pop(name) for name in named & set(options)}
    settings = Settings(options=options, **general)
    frame = current_frame(viewer, source)
    result = analyse(image, settings, mask, frame, shown_result(viewer, source))
    show_result(viewer, source, result)
    return result.light
