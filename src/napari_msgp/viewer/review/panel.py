"""The current image's facts, and the controls that judge and fix it."""

from html import escape

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...collection.rows import Row
from ...color.preview import swatch
from ...estimation.registry import METHODS
from ..correct.report import ERROR, WARNING, Notice
from .evidence import EXCLUDED, NEUTRAL
from .keys import KEYS

ORIGINS = {
    "image": "own light",
    "collection": "the collection's light",
    "folder": "the folder's light",
    "reference": "the reference's light",
}


def button(text: str, tooltip: str, *, checkable: bool = False) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip)
    made.setCheckable(checkable)
    made.setStyleSheet("QPushButton:checked { background: #2f6fd0; color: white }")
    return made


def side_by_side(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    layout.setSpacing(3)
    for widget in widgets:
        layout.addWidget(widget, 1)
    return layout


def scrolled(page: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(page)
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    return area


class Panel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.swatch, self.facts, self.doubts = QLabel(), QLabel(), Notice()
        self.swatch.setFixedWidth(30)
        self.swatch.setToolTip("The colour of the light that is removed.")
        self.facts.setTextFormat(Qt.TextFormat.RichText)
        self.facts.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.facts.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.note = QLineEdit()
        self.note.setPlaceholderText("Note")
        self.note.setToolTip("A note on this image. It is stored when you press Enter or move on.")
        self._make_buttons()

        keyed = self.keyed
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        column.addLayout(side_by_side(keyed["previous"], keyed["next"], keyed["original"]))
        column.addLayout(side_by_side(keyed["accept"], keyed["reject"], keyed["undo"]))
        column.addLayout(side_by_side(*self.draw.values(), self.method))
        column.addLayout(side_by_side(self.copy, self.paste, self.reset))
        column.addWidget(self.note)
        column.addWidget(self._text_area())

    def _text_area(self) -> QScrollArea:
        """Of fixed height, so that the buttons stay under the pointer from image to image."""
        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(0, 2, 0, 0)
        column.addLayout(side_by_side(self.swatch, self.facts))
        column.addWidget(self.doubts)
        column.addStretch()
        area = scrolled(page)
        area.setFixedHeight(8 * self.fontMetrics().height())
        return area

    def _make_buttons(self) -> None:
        tooltips = {
            "previous": "Show the image above.",
            "next": "Show the image below.",
            "original": "Switch between the image before and after its correction.",
            "accept": "Mark the selected images as good, and go on.",
            "reject": "Mark the selected images as no good, and go on. Export leaves them out.",
            "undo": "Take back the last change.",
        }
        self.keyed = {
            name: button(f"{name.capitalize()} ({KEYS[name]})", tip, checkable=name == "original")
            for name, tip in tooltips.items()
        }
        self.draw = {
            NEUTRAL: button(
                "Draw neutral",
                "Drag over something white or gray: its colour becomes the light.",
                checkable=True,
            ),
            EXCLUDED: button(
                "Exclude",
                "Drag over what misleads the method: it estimates again without that.",
                checkable=True,
            ),
        }
        self.method = QComboBox()
        self.method.addItem("Method…")
        self.method.setToolTip("Estimate this image's light with another method.")
        self.method.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for method in METHODS.values():
            if not method.needs_mask:
                self.method.addItem(method.name)
                place = self.method.count() - 1
                self.method.setItemData(place, method.summary, Qt.ItemDataRole.ToolTipRole)
        if menu := self.method.view():
            menu.setMinimumWidth(self.fontMetrics().horizontalAdvance(max(METHODS, key=len)) + 40)
        self.copy = button("Copy light", "Remember this image's light, to paste it to others.")
        self.paste = button("Paste light", "Give the copied light to all selected rows.")
        self.reset = button("Reset", "Make the selected images unreviewed, with the run's light.")
        self.paste.setEnabled(False)

    def show_row(self, row: Row | None) -> None:
        self.setEnabled(row is not None)
        light = row and row.light
        color = swatch(light.illuminant) if light else "transparent"
        self.swatch.setStyleSheet(f"QLabel {{ background: {color}; border-radius: 4px }}")
        self.copy.setEnabled(bool(light))
        lines = ["", "No light", ""]
        if row and light:
            rgb = ", ".join(f"{value:.3f}" for value in light.illuminant)
            lines[1] = f"RGB {rgb} · confidence {row.confidence:.2f}"
            origin = ORIGINS.get(row.origin, row.light_from)
            lines[2] = escape(f"{light.method} · {origin} · read as {row.encoding}")
        if row:
            lines[0] = f"<b>{escape(row.name)}</b>"
        self.facts.setText("<br>".join(lines))
        doubts = filter(None, (row.error, *row.warnings)) if row else ()
        self.doubts.say("\n".join(doubts), ERROR if row and row.error else WARNING)
        if not self.note.isModified():
            self.note.setText(row.note if row else "")
