"""A result in words: the swatch, the figures and the warnings."""

from html import escape

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QSizePolicy, QWidget

from ...color.angles import gains_for
from ...color.preview import swatch
from ...estimation.result import FrameEstimates
from ..layers.analysis import Result
from ..layers.cloud import KEPT_COLOR, REJECTED_COLOR
from ..layers.tiles import Index

WARNING, ERROR, NOTE = "#e6a700", "#e5484d", "#4c9be8"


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


def frame_name(frame: Index) -> str:
    return ", ".join(map(str, frame))


def facts(result: Result, frame: Index) -> dict[str, str]:
    """What there is to say of the light that is removed from `frame`."""
    estimate, image, light = result.estimate, result.image, result.light_at(frame)
    confidence = estimate.confidence
    if isinstance(result.light, FrameEstimates):
        confidence = float(result.light.confidences[frame])
    lines = {"Light RGB": "none; the frame is unchanged"}
    if np.isfinite(light).all():
        lines = {"Light RGB": _triple(light), "Gains": _triple(gains_for(light))}
    lines["Confidence"] = f"{confidence:.2f}"
    lines["Method"] = estimate.method
    if frame:
        lines["From"] = _origin(result, frame)
    if result.region:
        lines["Region"] = result.region
    lines["Encoding"] = estimate.encoding + (" (assumed)" if image.curve is None else "")
    if estimate.black_level:
        lines["Black level"] = f"{estimate.black_level:g}"
    if estimate.white_level is not None:
        lines["White level"] = f"{estimate.white_level:g}"
    if image.pyramid:
        height, width = image.levels[estimate.level].shape[-3:-1]
        lines["Level"] = f"{estimate.level} ({width} × {height})"
    lines["Clipped"] = f"{100 * result.clipped:.2f}% of pixels"
    if not isinstance(result.corrected.data, np.ndarray):
        where = f" of frame {frame_name(result.frame)}" if frame else ""
        lines["Clipped"] = f"about {100 * result.clipped:.1f}%{where}"
    return lines


def warnings_of(result: Result, frame: Index) -> list[str]:
    failures = result.light.failures if isinstance(result.light, FrameEstimates) else {}
    here = [f"Frame {frame_name(frame)}: {failures[frame]}"] if frame in failures else []
    return [*here, *result.estimate.warnings]


def as_text(name: str, result: Result, frame: Index) -> str:
    """For the clipboard: tab-separated, and with every frame's light if each has its own."""
    rows = [("Image", name), *facts(result, frame).items(), *result.estimate.parameters.items()]
    rows += [("Warning", warning) for warning in warnings_of(result, frame)]
    lines = [f"{label}\t{value}" for label, value in rows]
    if isinstance(result.light, FrameEstimates):
        lines.append("\nframe\tr\tg\tb\tconfidence")
        for index in np.ndindex(result.light.confidences.shape):
            values = (*result.light.illuminants[index], result.light.confidences[index])
            cells = result.light.failures.get(index) or "\t".join(f"{v:.6f}" for v in values)
            lines.append(f"{frame_name(index)}\t{cells}")
    return "\n".join(lines)


class Report(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.swatch, self.figures, self.legend = QLabel(), QLabel(), QLabel()
        self.warnings = Notice()
        self.swatch.setFixedWidth(44)
        self.figures.setWordWrap(True)
        self.legend.setWordWrap(True)
        self.swatch.setToolTip("The colour of the light. For camera RAW, as the sensor saw it.")
        self.figures.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.figures.setToolTip(
            "The light is linear RGB of length 1. The gains multiply linear R, G and B.\n"
            "Confidence runs from 0 to 1. Clipped pixels went over the largest stored value."
        )
        self.legend.setToolTip("The marks in the gray pixels layer. The kept ones give the light.")
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.setColumnStretch(1, 1)
        layout.addWidget(self.swatch, 0, 0)
        layout.addWidget(self.figures, 0, 1)
        layout.addWidget(self.legend, 1, 0, 1, 2)
        layout.addWidget(self.warnings, 2, 0, 1, 2)

    def show_result(self, result: Result, frame: Index, *, in_cube: bool) -> None:
        light = result.light_at(frame)
        color = swatch(light) if np.isfinite(light).all() else "transparent"
        self.swatch.setStyleSheet(f"QLabel {{ background: {color}; border-radius: 4px }}")
        rows = (
            f"<tr><td><nobr>{label}&nbsp;&nbsp;</nobr></td><td>{escape(value)}</td></tr>"
            for label, value in facts(result, frame).items()
        )
        self.figures.setText(f"<table>{''.join(rows)}</table>")
        # A stack's counts would cost an estimate on every move of the slider.
        labels = None if frame else result.estimate.labels
        kept, rejected = ("", "")
        if labels is not None:
            kept, rejected = f"{np.sum(labels == 0):,} ", f"{np.sum(labels != 0):,} "
        good, bad = ("●", "✚") if in_cube else ("■", "■")
        self.legend.setText(
            f"Gray pixels: <font color='{color if in_cube else KEPT_COLOR}'>{good}</font> "
            f"{kept}kept&nbsp; <font color='{REJECTED_COLOR}'>{bad}</font> {rejected}rejected"
        )
        self.legend.setVisible(bool(result.gray_pixels))
        self.warnings.say("\n\n".join(warnings_of(result, frame)), WARNING)


def _triple(values: np.ndarray) -> str:
    return ", ".join(f"{value:.4f}" for value in values)


def _origin(result: Result, frame: Index) -> str:
    if isinstance(result.light, FrameEstimates):
        smoothed = ", smoothed" if result.light.smoothing else ""
        return f"frame {frame_name(frame)}{smoothed}"
    if result.settings and result.settings.frames == "current":
        return f"frame {frame_name(result.frame)}, for all frames"
    return "all frames"
