"""Small Qt parts that Review's pages share."""

from qtpy.QtGui import QColor, QPaintEvent, QPalette
from qtpy.QtWidgets import (
    QHBoxLayout,
    QLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

HIGHLIGHT = "background: #2f6fd0; color: white"


def button(text: str, tooltip: str, *, checkable: bool = False) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip)
    made.setCheckable(checkable)
    made.setStyleSheet(f"QPushButton:checked {{ {HIGHLIGHT} }}")
    made.setMinimumWidth(1)  # so that buttons share a row evenly, whatever their texts become
    return made


class TextBox(QLineEdit):
    """A box whose only label is its placeholder, which Qt would draw too faint to read."""

    def __init__(self, placeholder: str, tooltip: str) -> None:
        super().__init__()
        self.setPlaceholderText(placeholder)
        self.setToolTip(tooltip)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        palette = self.palette()  # the theme may have changed
        gray = QColor("#4d4d4d" if palette.text().color().lightness() < 128 else "#bcbcbc")
        if palette.placeholderText().color() != gray:
            palette.setColor(QPalette.ColorRole.PlaceholderText, gray)
            self.setPalette(palette)
        super().paintEvent(event)


def side_by_side(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    layout.setSpacing(3)
    for widget in widgets:
        layout.addWidget(widget, 1)
    return layout


def stack_up(page: QWidget, *parts: QWidget | QLayout, margin: int = 0) -> QVBoxLayout:
    """Lay out `page` from top to bottom."""
    column = QVBoxLayout(page)
    column.setContentsMargins(margin, margin, margin, margin)
    column.setSpacing(3)
    for part in parts:
        if isinstance(part, QLayout):
            column.addLayout(part)
        else:
            column.addWidget(part)
    return column


class Page(QScrollArea):
    """Parts from top to bottom. They scroll if they must, and never ask the dock for room."""

    def __init__(self, *parts: QWidget | QLayout, margin: int = 4) -> None:
        super().__init__()
        content = QWidget()
        self.column = stack_up(content, *parts, margin=margin)
        self.column.addStretch()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
