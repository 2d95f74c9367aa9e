"""The Result page: the current row's light, its warnings with their remedies, and its facts."""

from html import escape

from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from ...collection.rows import LEARNED, ORIGINAL, Row
from ...color.preview import swatch
from ..correct.notices import ERROR, REMEDIES, WARNING, Advice, Notice
from ..correct.plots import Swatches
from ..correct.report import facts
from ..correct.tools import ChartOffer
from ..layers.analysis import Result
from .controls import Page, side_by_side

ORIGINS = {
    "image": "own light",
    "collection": "the collection's light",
    "folder": "the folder's light",
    "reference": "the reference's light",
    LEARNED: "from your fixes",
}
PARTS = {"dark": "a dark frame", "gains": "gains", "field": "a map of gains", "matrix": "a matrix"}
# The main widget's facts that the heading lacks. The one with no label explains the temperature.
FURTHER_FACTS = ("Gains", "Temperature", "", "Left out", "Level", "Clipped")


class Details(Page):
    """The heading and the warnings come from the row at once, the rest when its image loads."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.swatch, self.heading, self.facts = QLabel(), _rich_text(), _rich_text()
        self.reason, self.chart, self.chart_offer = Notice(), Swatches(), ChartOffer(viewer)
        self.advice = Advice(offered=REMEDIES.keys() - {"per_frame"})
        for remedy, text in (("reference", "Draw neutral"), ("mask", "Exclude a part")):
            self.advice.buttons[remedy].setText(text)  # here they take up the brushes
            self.advice.buttons[remedy].setToolTip("")
        self.swatch.setFixedWidth(24)
        self.swatch.setToolTip("The colour of the light that is removed.")
        top = side_by_side(self.swatch, self.heading)
        super().__init__(top, self.advice, self.reason, self.chart_offer, self.chart, self.facts)
        self.heading.show()
        self.facts.show()

    def show_row(self, row: Row | None, result: Result | None) -> None:
        light = row.light if row and row.state != ORIGINAL else None
        color = swatch(light.illuminant) if light and light.is_measured else "transparent"
        self.swatch.setStyleSheet(f"QLabel {{ background: {color}; border-radius: 4px }}")
        self.heading.setText("<br>".join(_heading(row)) if row else "")
        doubts = [*filter(None, (row.error, *row.warnings))] if row else []
        self.advice.say(doubts, ERROR if row and row.error else WARNING)
        reason = light.reason if light else ""
        self.reason.say("" if any(reason in doubt for doubt in doubts) else reason)
        self.chart.show_chart(result.estimate.chart if result else None)
        lines = (
            f"<tr><td><nobr>{label}&nbsp;&nbsp;</nobr></td><td>{escape(value)}</td></tr>"
            for label, value in (_facts(row, result) if row else {}).items()
        )
        self.facts.setText(f"<table>{''.join(lines)}</table>")


def _rich_text() -> QLabel:
    label = Notice()  # it wraps, and no long name widens the dock
    label.setTextFormat(Qt.TextFormat.RichText)
    return label


def _heading(row: Row) -> list[str]:
    lines = []
    if row.state == ORIGINAL:
        lines.append("Kept original: it is exported without correction.")
    elif light := row.light:
        rgb = ", ".join(f"{value:.3f}" for value in light.illuminant)
        found = f"RGB {rgb}" if light.is_measured else "No light found, so left as it is"
        method = f"{light.method} ({light.basis})" if light.basis else light.method
        lines.append(f"{found} · confidence {row.confidence:.2f}")
        lines.append(f"{method} · {ORIGINS.get(row.origin, row.light_from)} · {_reading(row)}")
    elif row.encoding:
        lines.append(f"No light · {_reading(row)}")
    return [f"<b>{escape(row.name)}</b>", *map(escape, lines)]


def _reading(row: Row) -> str:
    _, black, white = row.reading
    words = [f"read as {row.encoding}" + " (assumed)" * row.is_assumed]
    words += [f"black {black:g}"] if black else []
    words += [f"white {white:g}"] if white is not None else []
    return ", ".join(words)


def _facts(row: Row, result: Result | None) -> dict[str, str]:
    lines = {}
    if (light := row.light) and row.state != ORIGINAL:
        if light.delta_e:
            scores = zip(light.delta_e, ("before", "after"), strict=True)
            lines["Chart ΔE"] = ", ".join(
                f"{it:.1f} {when}" for it, when in scores if it is not None
            )
        if len(light.parts) > 1:
            lines["Corrected by"] = ", ".join(PARTS[part] for part in light.parts)
        if result:
            known = facts(result, result.frame)
            lines |= {name: known[name] for name in FURTHER_FACTS if name in known}
    reviewed = f"{row.reviewed_at[:16].replace('T', ' ')} UTC" if row.reviewed_at else ""
    lines["Camera"] = ", ".join(filter(None, (row.camera, row.captured.replace("T", " "))))
    lines["Export"] = " ".join(row.losses)
    lines["Reviewed"] = ", ".join(filter(None, (row.reviewer, reviewed)))
    return {label: value for label, value in lines.items() if value}
