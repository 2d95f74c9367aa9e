"""The main widget: one button that finds the light of the selected image and removes it."""

from collections.abc import Callable
from functools import cache, partial
from threading import Thread
from typing import Any

from magicgui.widgets import CheckBox, Container, PushButton
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QFrame, QLabel, QScrollArea, QVBoxLayout, QWidget

from ...errors import MsgpError
from ...estimation.result import FrameEstimates
from ..docking import listen, on_close
from ..layers import results as layers
from ..layers.analysis import Result, analyse, compare_methods
from ..layers.outputs import shown_result, unwrap
from ..layers.placement import go_to_frame
from ..layers.removal import guard_canvas
from ..layers.sources import choose_source, color_image
from ..layers.tiles import Index
from ..worker import TaskBar, Worker, plain_message
from .comparison import Comparison
from .form import SettingsForm
from .inspector import Inspector
from .light_plot import LightPlot
from .offers import Offer
from .option_controls import row
from .report import ERROR, Notice, Report, as_text
from .saving import ask_where, save_task


class MsgpWidget(Container):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(labels=False)
        self._viewer = viewer = unwrap(napari_viewer)
        self._source: Image | None = None
        self._update_due = self._saving = False
        self.worker = Worker(self.native)
        self._make_parts()
        self._lay_out()

        self.run_button.clicked.connect(self._run)
        self.compare_button.clicked.connect(self._compare)
        self.copy_button.clicked.connect(self._copy)
        self.save_button.clicked.connect(self._save)
        self.offer.accepted.connect(self._run)
        self.comparison.picked.connect(self._apply_method)
        self.plot.picked.connect(self._go_to_frame)
        self.form.edited.connect(self._update_live)
        self.form.edited.connect(self._hide_comparison)
        self.live.changed.connect(self._update_live)
        self.inspector.moved.connect(self._show_result)
        self.worker.failed.connect(self._show_error)
        self.worker.busy_changed.connect(self._on_busy)
        self.task_bar.cancel_button.pressed.connect(self._drop_update)
        on_close(self.native, self._on_close)

        # Gathered by a timer: napari sends several events for one change, some halfway through it.
        self._refresh_timer = QTimer(self.native)
        self._refresh_timer.setSingleShot(True)
        self._refresh_timer.timeout.connect(self._refresh)
        changes, dims = viewer.layers.events, viewer.dims.events
        lists = (changes.inserted, changes.removed, changes.renamed, layers.shown)
        listen(self.native, [*lists, viewer.layers.selection.events.changed], self._refresh_soon)
        listen(self.native, [dims.point, dims.current_step], self._on_slider)
        guard_canvas(viewer)
        self._refresh()
        _warm_up()

    def _make_parts(self) -> None:
        self.title = QLabel()
        self.title.setTextFormat(Qt.TextFormat.PlainText)
        self.title.setToolTip("The image that will be corrected. Select it in the layer list.")
        self.title.setMinimumWidth(1)
        self.offer = Offer(self._viewer, self.worker)
        self.form = SettingsForm(self._viewer)
        self.run_button = PushButton(
            text="Correct colours",
            tooltip="Find the colour of the light, and add the corrected image and the evidence "
            "as layers. The original is not changed.",
        )
        self.run_button.native.setStyleSheet(
            "QPushButton { background: #2f6fd0; color: white; font-weight: bold; padding: 7px }"
            "QPushButton:hover { background: #4283e6 } QPushButton:disabled { background: gray }"
        )
        self.live = CheckBox(text="Live", tooltip="Update the result as you change the settings.")
        self.live.max_width = 60
        self.task_bar = TaskBar(self.worker)
        self.message = Notice()
        self.report, self.plot, self.comparison = Report(), LightPlot(), Comparison()
        self.inspector = Inspector(self._viewer)
        self.copy_button = PushButton(text="Copy", tooltip="Copy the figures and warnings as text.")
        self.save_button = PushButton(
            text="Save…", tooltip="Save the corrected image, with a record of how it was made."
        )
        self.compare_button = PushButton(
            text="Compare methods", tooltip="Run every method on this image, and list their lights."
        )
        self._run_row = row(self.run_button, self.live)
        self._actions = row(self.compare_button, self.copy_button, self.save_button)

    def _lay_out(self) -> None:
        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(6, 2, 6, 2)
        for part in (
            *(self.title, self.offer, self.form.native, self._run_row.native, self.task_bar),
            *(self.message, self.report, self.plot, self.inspector.native),
            *(self._actions.native, self.comparison),
        ):
            column.addWidget(part)
        column.addStretch()
        self._scroll = QScrollArea()
        self._scroll.setWidget(page)
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setMinimumWidth(self.native.fontMetrics().horizontalAdvance("0" * 44))
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(self._scroll)

    def _refresh_soon(self) -> None:
        self._refresh_timer.start(0)

    def _refresh(self) -> None:
        """Follow the selection."""
        self._refresh_timer.stop()
        try:
            source = choose_source(self._viewer)
        except MsgpError:
            source = None
        if source is not self._source:
            self._source, self._update_due = source, False
            self.message.say("")
            self.comparison.hide()
        self.title.setText("Select a colour image." if source is None else f"Image: {source.name}")
        self.offer.adapt(source)
        self.form.adapt(source)
        self.inspector.adapt(source if self._result() else None)
        self._show_result()

    def _result(self) -> Result | None:
        if self._source is None or self._source not in self._viewer.layers:
            return None
        result = shown_result(self._viewer, self._source)
        return result if result and result.image.shape == self._source.data.shape else None

    def _show_result(self) -> None:
        result = self._result()
        lights = result.light if result and isinstance(result.light, FrameEstimates) else None
        self.report.setVisible(result is not None)
        self.plot.setVisible(lights is not None)
        self.copy_button.visible = self.save_button.visible = result is not None
        if result is not None:
            frame = self.inspector.frame_of(self._source)
            self.report.show_result(result, frame, in_cube=self.inspector.view.active)
            if lights is not None:
                self.plot.show_lights(lights, frame)

    def _on_slider(self) -> None:
        self.inspector.follow_frame()
        if self._source is not None and self._source.ndim > 2:
            self._refresh_soon()

    def _go_to_frame(self, frame: Index) -> None:
        if self.inspector.view.active:
            self.inspector.slider.value = frame[-1]
        elif self._source is not None:
            go_to_frame(self._viewer, self._source, frame)

    def _start(self, work: Callable[..., Any], on_done: Callable[[Image, Any], None]) -> None:
        """Run ``work(image, settings, region, frame, progress=)`` on the selected image."""
        self._refresh()
        try:
            source = choose_source(self._viewer)
            image, settings = color_image(source), self.form.settings()
            region, frame = self.form.marked_region(source), self.inspector.frame_of(source)
        except Exception as error:
            self._show_error(plain_message(error))
            return
        data = source.data

        def finish(value: Any) -> None:
            if source not in self._viewer.layers:
                self.message.say(f"'{source.name}' was deleted, so its result was dropped.")
            elif source.data is not data:
                self.message.say(f"'{source.name}' changed meanwhile. Run again.")
            else:
                self.message.say("")
                on_done(source, value)

        self.worker.start(lambda tell: work(image, settings, region, frame, progress=tell), finish)

    def _run(self, *, reveal: bool = True) -> None:
        self._refresh()
        previous = self._result()
        show = partial(layers.show_result, self._viewer, reveal=reveal or previous is None)
        self._start(partial(analyse, previous=previous), show)

    def _update_live(self) -> None:
        """While a run is under way, changes pile up into one more run after it."""
        self._update_due = self.live.value and self.worker.busy
        if self.live.value and not self.worker.busy:
            self._run(reveal=False)

    def _drop_update(self) -> None:
        self._update_due = False

    def _on_busy(self, busy: bool) -> None:
        for button in (self.run_button, self.compare_button, self.save_button):
            button.enabled = not busy
        self.offer.setEnabled(not busy)
        self.comparison.setEnabled(not busy)
        if not busy:
            self._saving = False
            self._refresh()
            if self._update_due:
                self._update_live()

    def _show_error(self, text: str) -> None:
        stale = self._result() is not None and not self._saving
        self.message.say(text + "\nThe result shown is from the run before." * stale, ERROR)

    def _compare(self) -> None:
        chosen = self.form.method.value

        def show(source: Image, estimates: dict[str, Any]) -> None:
            if source is self._source:
                self.comparison.show_estimates(estimates, chosen)
                QTimer.singleShot(50, self._scroll_to_comparison)  # once it is laid out

        self._start(compare_methods, show)

    def _hide_comparison(self) -> None:
        self.comparison.hide()

    def _scroll_to_comparison(self) -> None:
        self._scroll.ensureWidgetVisible(self.comparison, 0, 0)

    def _apply_method(self, name: str) -> None:
        with self.form.edited.blocked():
            self.form.method.value = name
        self._run()

    def _copy(self) -> None:
        result, clipboard = self._result(), QApplication.clipboard()
        if result and clipboard and self._source is not None:
            frame = self.inspector.frame_of(self._source)
            clipboard.setText(as_text(self._source.name, result, frame))

    def _save(self) -> None:
        source, result = self._source, self._result()
        if result and (path := ask_where(self.native, source, result)):
            self._saving = True
            self.worker.start(save_task(path, source, result), self.message.say)

    def _on_close(self) -> None:
        self._drop_update()
        if not self._saving:
            self.worker.cancel()
        self.inspector.view.leave()


@cache
def _warm_up() -> None:
    """Load the compiled kernels while the user is still choosing an image."""

    def load() -> None:
        from ...correction.warm_up import warm_up

        warm_up()

    Thread(target=load, name="msgp-warm-up").start()
