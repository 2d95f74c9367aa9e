"""Offers to turn the selection into a layer that can be corrected."""

from functools import partial

from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QPushButton, QVBoxLayout, QWidget

from ..layers.removal import remove_layers
from ..layers.results import remove_outputs
from ..reader import layer_data, reading_problem
from ..worker import Worker
from .channels import Joins, LayerData, ways_to_join
from .report import NOTE, WARNING, Notice


class Offer(QWidget):
    """Reload a file that napari's reader misread, or join channels. Hidden if neither applies."""

    accepted = Signal()

    def __init__(self, viewer: ViewerModel, worker: Worker) -> None:
        super().__init__()
        self._viewer, self._worker = viewer, worker
        self._joins: Joins = {}
        self._layers: list[Layer] = []
        self.text, self.ways, self.button = Notice(), QComboBox(), QPushButton()
        self.button.setToolTip("Make an RGB layer that can be corrected.")
        self.ways.setToolTip("Which data is red, green and blue.")
        self.ways.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 6)
        for widget in (self.text, self.ways, self.button):
            layout.addWidget(widget)
        self.button.clicked.connect(self._accept)
        self.hide()

    def adapt(self, source: Image | None) -> None:
        problem = reading_problem(source) if source is not None else None
        selected = [
            layer for layer in self._viewer.layers if layer in self._viewer.layers.selection
        ]
        joins = {} if problem else ways_to_join(selected)
        if list(joins) != list(self._joins):
            self.ways.clear()
            self.ways.addItems(list(joins))
        self._joins = joins
        self._layers = [source] if problem else selected if joins else []
        if problem:
            self.text.say(problem, WARNING)
            self.button.setText("Reload with MSGP's reader")
        elif joins:
            self.text.say("This is not an RGB layer. Are these its colour channels?", NOTE)
            self.button.setText("Treat as R, G and B")
        self.ways.setVisible(bool(joins))
        self.setVisible(bool(self._layers))

    def _accept(self) -> None:
        if self._joins:
            join = self._joins[self.ways.currentText()]
            self._worker.start(lambda _: join(), partial(self._add_joined, self._layers))
        else:
            (old,) = self._layers
            path = old.source.path
            self._worker.start(lambda _: layer_data(path), partial(self._replace, old))

    def _add_joined(self, channels: list[Layer], joined: LayerData) -> None:
        self._viewer.add_image(joined[0], **joined[1])
        for layer in channels:
            layer.visible = False
        self.accepted.emit()

    def _replace(self, old: Image, loaded: LayerData) -> None:
        layers = self._viewer.layers
        if old not in layers:
            return
        new = Image(loaded[0], **loaded[1])
        if new.ndim == old.ndim and "scale" not in loaded[1]:  # keep the user's calibration
            new.scale, new.translate, new.units = old.scale, old.translate, old.units
        remove_outputs(self._viewer, old)
        place = layers.index(old)
        remove_layers(self._viewer, [old])
        new.name = old.name
        layers.insert(place, new)
        layers.selection.active = new
