"""The widget's settings. Only those that bear on the method and the image are shown."""

from __future__ import annotations

from magicgui.widgets import ComboBox, Container, FloatSpinBox, LineEdit, PushButton
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QComboBox, QLabel

from ...errors import MsgpError
from ...estimation.options import Option
from ...estimation.registry import METHODS
from ..layers.analysis import FRAME_CHOICES, Settings
from ..layers.regions import Region
from ..layers.sources import is_drawing
from .option_controls import OptionControl, parse_number, row

ENCODINGS = {
    "Automatic": "auto",
    "sRGB": "srgb",
    "Linear": "linear",
    "Gamma 1.8": "gamma 1.8",
    "Gamma 2.2": "gamma 2.2",
}


class SettingsForm(Container):
    edited = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(labels=False)
        self._viewer = viewer
        self._level_shapes: list[tuple[int, int]] = []
        self._is_stack = self._unfolded = False
        # Methods that share an option, default and all, share its control.
        self._controls: dict[Option, OptionControl] = {
            option: OptionControl(option) for each in METHODS.values() for option in each.options
        }
        self._make_basic_controls()
        self._make_rare_controls()
        options = {
            advanced: [c.widget for o, c in self._controls.items() if o.advanced == advanced]
            for advanced in (False, True)
        }
        self._region_row = row(self.region, self.region_use, label="Region")
        basic = [self.method, *options[False], self.frames, self.smoothing, self.level]
        self._basic = Container(widgets=[*basic, self._region_row])
        self._rare = Container(
            widgets=[*options[True], self.encoding, self.black_level, self.white_level]
        )
        self.extend([self._basic, self.more, self._rare])
        for container in (self, self._basic, self._rare):
            container.margins = (0, 0, 0, 0)
            container.native.layout().setSpacing(3)
        for label in self.native.findChildren(QLabel):  # line up all but the longest
            label.setMinimumWidth(label.fontMetrics().horizontalAdvance("0" * 16))
        for menu in self.native.findChildren(QComboBox):  # a long name must not widen the dock
            menu.setSizeAdjustPolicy(menu.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            menu.setMinimumContentsLength(4)

        for control in self._controls.values():
            control.edited.connect(self._on_edit)
        menus = (self.method, self.frames, self.level, self.region, self.region_use, self.encoding)
        for widget in (*menus, self.smoothing):
            widget.changed.connect(self._on_edit)
        for box in (self.black_level, self.white_level):
            box.native.editingFinished.connect(self._on_edit)
        self.more.clicked.connect(self._toggle_fold)
        self._arrange()

    def _make_basic_controls(self) -> None:
        self.method = ComboBox(label="Method", choices=list(METHODS), value="msgp")
        self.frames = ComboBox(
            label="Stack",
            choices=[(text, key) for key, text in FRAME_CHOICES.items()],
            tooltip="Where the light comes from. Every frame is corrected, as you move to it.",
        )
        self.smoothing = FloatSpinBox(
            label="Smoothing",
            max=10_000,
            step=1,
            tooltip="Smooths the light over time, across about this many frames. 0 is none.",
        )
        self.level = ComboBox(
            label="Pyramid level",
            choices=self._level_choices,
            tooltip="The level that the light is estimated on. All levels are corrected.",
        )
        self.region = ComboBox(
            choices=self._region_choices,
            tooltip="A Labels or Shapes layer that marks a region. Add one with the buttons "
            "above the layer list, and draw in it.",
        )
        self.region_use = ComboBox(
            choices=[("exclude", True), ("use only", False)],
            tooltip="Leave the region out of the estimate, or estimate from it alone. "
            "The whole image is corrected either way.",
        )

    def _make_rare_controls(self) -> None:
        self.more = PushButton(tooltip="Show or hide the options that are rarely needed.")
        self.more.native.setStyleSheet("text-align: left; background: transparent")
        self.encoding = ComboBox(
            label="Encoding",
            choices=list(ENCODINGS.items()),
            tooltip="How stored values relate to light. Automatic takes the file's own curve; "
            "without one, sRGB for 8-bit data and linear for the rest.",
        )
        self.black_level = LineEdit(
            label="Black level",
            tooltip="The stored value for no light, such as 2048. Empty: the file's, or 0.",
        )
        self.white_level = LineEdit(
            label="White level",
            tooltip="The stored value at which the sensor saturates, such as 4095. "
            "Empty: the file's, or judged from the data.",
        )
        for box in (self.black_level, self.white_level):
            box.native.setPlaceholderText("automatic")

    def adapt(self, source: Image | None) -> None:
        """Offer what suits `source` and the viewer's layers."""
        rgb = source is not None and source.rgb
        shapes = [(int(h), int(w)) for *_, h, w in source.level_shapes] if source and rgb else []
        self._is_stack = source is not None and rgb and source.ndim > 2
        with self.edited.blocked():
            if shapes and shapes != self._level_shapes:
                self._level_shapes = shapes
                self.level.reset_choices()
                self.level.value = None
            self.region.reset_choices()
            self._suggest_region()
        self._arrange()

    def settings(self) -> Settings:
        black, white = (
            parse_number(box.value, box.label) if box.value.strip() else None
            for box in (self.black_level, self.white_level)
        )
        return Settings(
            method=self.method.value,
            options={option.name: self._controls[option].value for option in self._in_effect()},
            encoding=self.encoding.value,
            black_level=black or 0,
            white_level=white,
            level=self.level.value,
            frames=self.frames.value,
            smoothing=self.smoothing.value,
        )

    def marked_region(self, source: Image) -> Region | None:
        neutral = METHODS[self.method.value].needs_mask
        if self.region.value is not None:
            return Region(self.region.value, source, exclude=self.region_use.value and not neutral)
        if neutral:
            raise MsgpError(
                "This method needs a neutral region. Add a Shapes or Labels layer, draw on "
                "something gray or white, and choose that layer under Region."
            )
        return None

    def control(self, name: str) -> OptionControl:
        """The control of one of the current method's options."""
        options = METHODS[self.method.value].options
        return self._controls[next(option for option in options if option.name == name)]

    def _in_effect(self) -> list[Option]:
        options = METHODS[self.method.value].options
        return [
            option
            for option in options
            if not option.only_with
            or self.control(option.only_with[0]).value == option.only_with[1]
        ]

    def _level_choices(self, _: object) -> list[tuple[str, int | None]]:
        shapes = enumerate(self._level_shapes)
        return [("Automatic", None), *((f"{n}: {w} × {h}", n) for n, (h, w) in shapes)]

    def _region_choices(self, _: object) -> list[tuple[str, object]]:
        drawings = filter(is_drawing, self._viewer.layers)
        return [("Whole image", None), *((layer.name, layer) for layer in drawings)]

    def _suggest_region(self) -> None:
        if METHODS[self.method.value].needs_mask and len(self.region.choices) == 2:
            self.region.value = self.region.choices[1]

    def _toggle_fold(self) -> None:
        self._unfolded = not self._unfolded
        self._arrange()

    def _on_edit(self) -> None:
        self._suggest_region()
        self._arrange()
        self.edited.emit()

    def _arrange(self) -> None:
        method, in_effect = METHODS[self.method.value], self._in_effect()
        self.method.tooltip = method.summary
        for option, control in self._controls.items():
            control.widget.visible = option in in_effect
        self.frames.visible = self._is_stack
        self.smoothing.visible = self._is_stack and self.frames.value == "each"
        self.level.visible = len(self._level_shapes) > 1
        self.region_use.visible = self.region.value is not None and not method.needs_mask
        self._rare.visible = self._unfolded
        # A setting that is folded away still acts, so the fold says that there is one.
        changed = sum(o.advanced and not self._controls[o].is_default for o in in_effect)
        changed += self.encoding.value != "auto"
        changed += sum(bool(box.value.strip()) for box in (self.black_level, self.white_level))
        arrow = "▾" if self._unfolded else "▸"
        self.more.text = f"{arrow} More options" + (f" ({changed} changed)" if changed else "")
