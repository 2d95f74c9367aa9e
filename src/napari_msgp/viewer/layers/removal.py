"""Removing layers without crashing napari."""

from collections.abc import Iterable
from contextlib import suppress
from weakref import ref

from napari.components import ViewerModel
from napari.layers import Layer


def remove_layers(viewer: ViewerModel, layers: Iterable[Layer]) -> None:
    """Remove those of `layers` that are in the viewer."""
    present = [layer for layer in layers if layer in viewer.layers]
    if not present:
        return
    guard_canvas(viewer)
    with viewer.layers.batched_update():  # else napari collects garbage after each one
        for layer in present:
            viewer.layers.remove(layer)


def guard_canvas(viewer: ViewerModel) -> None:
    """Make napari free a removed layer's buffers in the canvas's own OpenGL context.

    napari 0.9 frees them in whichever context Qt used last, and with Mesa a later draw then ends
    in a segmentation fault. There is no public hook, so this does nothing if the names change.
    """
    with suppress(AttributeError):
        canvas = viewer.window._qt_viewer.canvas._scene_canvas
        if "finish" in vars(canvas.context):
            return
        finish, weak_canvas = canvas.context.finish, ref(canvas)

        def finish_in_own_context() -> None:
            if own := weak_canvas():
                own.set_current()
            finish()

        canvas.context.finish = finish_in_own_context
