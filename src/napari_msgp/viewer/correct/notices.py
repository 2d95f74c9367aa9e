"""Messages, and a button for each remedy that they name."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtGui import QColor, QPalette
from qtpy.QtWidgets import QGridLayout, QLabel, QLineEdit, QPushButton, QSizePolicy, QWidget

from ...estimation.remedies import remedies_in

WARNING, ERROR, NOTE = "#e6a700", "#e5484d", "#4c9be8"

REMEDIES = {
    "auto": ("Use auto", "Correct with the method that decides what the picture offers."),
    "brightfield": ("Use brightfield", "Take the light from the blank glass."),
    "local": ("Use local", "Correct a light that changes across the image."),
    "reference": ("Pick a neutral", "Take the light from something gray or white."),
    "corners": ("Place the corners", "Drag an outline onto the chart."),
    "mask": ("Draw a region", "Draw around the part that the light is taken from."),
    "compare": ("Compare methods", "Run every method on this image, and list their lights."),
    "srgb": ("Read as sRGB", "Set the encoding to sRGB, as for an ordinary picture."),
    "black_level": ("Set black level", "Type the stored value for no light."),
    "white_level": ("Set white level", "Type the stored value at which the sensor saturates."),
    "per_frame": ("A light per frame", "Find a light for each frame of the stack."),
}
"""The text and tooltip of the button for each key of `remedies.PHRASES`."""


def readable(color: str, widget: QWidget) -> QColor:
    """`color` for text or thin lines in `widget`: dark in a light theme, and pale in a dark one."""
    widget.ensurePolished()
    ink = QColor(color)
    if widget.palette().windowText().color().lightness() < 128:
        return ink.darker(200)
    return QColor.fromHsl(ink.hslHue(), ink.hslSaturation(), max(ink.lightness(), 190))


def set_placeholder(box: QLineEdit, text: str) -> None:
    """Give `box` a placeholder that can be read; Qt's own is too faint in the light theme."""
    box.setPlaceholderText(text)
    parent: Any = box
    parent.installEventFilter(_PlaceholderInk(parent))


class _PlaceholderInk(QObject):
    def eventFilter(self, box: Any, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.Paint:  # the theme may have changed
            palette, gray = box.palette(), readable("#9a9a9a", box)
            if palette.placeholderText().color() != gray:
                palette.setColor(QPalette.ColorRole.PlaceholderText, gray)
                box.setPalette(palette)
        return False


class Notice(QLabel):
    """Plain text with a coloured edge; hidden when empty."""

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        # Ignored: a long path must not widen the dock.
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        self.hide()

    def say(self, text: str, color: str = NOTE) -> None:
        self.setStyleSheet(f"QLabel {{ border-left: 3px solid {color}; padding-left: 4px }}")
        self.setText(text)
        self.setVisible(bool(text))


class Advice(QWidget):
    """A notice, with a button for each of the `offered` remedies that it names."""

    chosen = Signal(str)

    def __init__(self, offered: Collection[str] = tuple(REMEDIES)) -> None:
        super().__init__()
        self.offered = offered
        self.notice = Notice()
        self.buttons: dict[str, QPushButton] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(4)
        self._grid.addWidget(self.notice, 0, 0, 1, 2)
        for remedy, (text, tooltip) in REMEDIES.items():
            self.buttons[remedy] = button = QPushButton(text, self)
            button.setToolTip(tooltip)
            button.clicked.connect(partial(self._choose, remedy))
        self.say("")

    def text(self) -> str:
        return self.notice.text()

    def say(self, text: str | Sequence[str], color: str = NOTE) -> None:
        """Show one message or several; with none, hide."""
        text = text if isinstance(text, str) else "\n\n".join(text)
        self.notice.say(text, color)
        named = [each for each in remedies_in(text) if each in self.offered]
        for remedy, button in self.buttons.items():
            self._grid.removeWidget(button)
            if remedy in named:
                row, column = divmod(named.index(remedy), 2)
                self._grid.addWidget(button, 1 + row, column)
            button.setVisible(remedy in named)
        self.setVisible(bool(text))

    def _choose(self, remedy: str, _checked: bool = False) -> None:
        self.chosen.emit(remedy)
