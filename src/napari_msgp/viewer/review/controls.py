"""Small Qt parts that Review's pages share."""

from qtpy.QtWidgets import (
    QHBoxLayout,
    QLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ..correct.notices import set_placeholder

HIGHLIGHT = "background: #2f6fd0; color: white"


def button(text: str, tooltip: str, *, checkable: bool = False) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip)
    made.setCheckable(checkable)
    made.setStyleSheet(f"QPushButton:checked {{ {HIGHLIGHT} }}")
    made.setMinimumWidth(1)  # so that buttons share a row evenly, whatever their texts become
    return made


def text_box(placeholder: str, tooltip: str) -> QLineEdit:
    made = QLineEdit()
    set_placeholder(made, placeholder)
    made.setToolTip(tooltip)
    return made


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
