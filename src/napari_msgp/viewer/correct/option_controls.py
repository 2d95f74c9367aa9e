"""A control for each option in the methods' registry."""

import math
from contextlib import suppress
from typing import Any

from magicgui.widgets import ComboBox, Container, LineEdit, Slider
from psygnal import Signal

from ...errors import MsgpError
from ...estimation.options import Option

STEPS = 200
# An option may range over many decades; its slider stays within this factor of the default.
REACH = 100


def parse_number(text: str, label: str) -> float:
    try:
        return float(text.strip().replace(",", "."))
    except ValueError:
        raise MsgpError(f"{label} must be a number; got '{text}'.") from None


def row(*widgets: Any, **keywords: Any) -> Container:
    """Widgets side by side, with no margin."""
    container = Container(widgets=widgets, layout="horizontal", labels=False, **keywords)
    container.margins = (0, 0, 0, 0)
    return container


class OptionControl:
    """A menu for a choice; for a number, a logarithmic slider and a box that takes any value."""

    edited = Signal()

    def __init__(self, option: Option) -> None:
        self.option = option
        self.widget: ComboBox | Container
        if option.choices:
            self.widget = ComboBox(choices=option.choices, value=option.default)
            self.widget.changed.connect(self._tell)
        else:
            tip = f"{option.help} From {option.minimum:g} to {option.maximum:g}."
            self.slider = Slider(min=0, max=STEPS, readout=False, tooltip=tip)
            self.slider.min_width = 60
            self.box = LineEdit(tooltip=tip)
            self.box.max_width = 64
            self.widget = row(self.slider, self.box)
            self.slider.changed.connect(self._on_slide)
            self.box.native.editingFinished.connect(self._on_typed)
            self.value = option.default
        self.widget.label, self.widget.tooltip = option.label, option.help

    @property
    def value(self) -> float | str:
        """As entered; the method checks its range."""
        if isinstance(self.widget, ComboBox):
            return self.widget.value
        return parse_number(self.box.value, self.option.label)

    @value.setter
    def value(self, value: float | str) -> None:
        if isinstance(self.widget, ComboBox):
            self.widget.value = value
        else:
            self.box.value = f"{value:g}"
            self._place_slider(float(value))

    @property
    def is_default(self) -> bool:
        try:
            return self.value == self.option.default
        except MsgpError:
            return False

    def _span(self) -> tuple[float, float]:
        default = float(self.option.default)
        low = max(self.option.minimum, default / REACH)
        return math.log(low), math.log(min(self.option.maximum, default * REACH))

    def _place_slider(self, value: float) -> None:
        low, high = self._span()
        share = (math.log(value) - low) / (high - low) if value > 0 else 0
        with self.slider.changed.blocked():
            self.slider.value = round(STEPS * min(max(share, 0), 1))

    def _on_slide(self, step: int) -> None:
        low, high = self._span()
        value = math.exp(low + (high - low) * step / STEPS)
        whole = isinstance(self.option.default, int)
        self.box.value = f"{round(value) if whole else float(f'{value:.2g}'):g}"
        self._tell()

    def _on_typed(self) -> None:
        if not self.box.native.isModified():  # the focus only passed through
            return
        self.box.native.setModified(False)
        with suppress(MsgpError):  # the run reports it
            self._place_slider(float(self.value))
        self._tell()

    def _tell(self) -> None:
        self.edited.emit()
