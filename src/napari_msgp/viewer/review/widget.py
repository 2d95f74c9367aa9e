"""The Review widget, which joins the table, the layers and the store."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from napari.components import ViewerModel
from qtpy.QtGui import QHideEvent, QShowEvent
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...collection.review import Collection
from ...collection.rows import ACCEPTED, REJECTED, Row
from ...errors import MsgpError
from ..correct.report import ERROR
from ..docking import on_close
from ..layers.outputs import unwrap
from ..layers.regions import Region
from ..worker import Worker
from .browser import Browser
from .brush import Brush
from .changes import ChangeQueue
from .dock import DockKeeper
from .evidence import Shown, fix_by_method, fix_by_region, load
from .keys import Keys
from .lights_view import LightsView
from .panel import Panel, button, scrolled
from .runs import Runs
from .stage import Stage

Change = Callable[[Collection], list[Row]]


class ReviewWidget(QWidget):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer = unwrap(napari_viewer)
        self._collection: Collection | None = None
        self._described: str | None = None  # the file that the note box belongs to
        self._copied = ""
        self._recent: dict[str, Row] = {}  # changed while the rows may have been being read
        self.loader, self.changes = Worker(self), ChangeQueue(self)
        self.runs, self.browser, self.panel = Runs(viewer, self._settle), Browser(), Panel()
        self.stage, self.lights = Stage(viewer), LightsView(viewer)
        self.brush = Brush(viewer, self.stage)
        self.lights_button = button(
            "All lights in RGB space",
            "Show the listed images' lights as points. Click one to open its image.",
            checkable=True,
        )
        self._keys = Keys(viewer, {name: each.click for name, each in self.panel.keyed.items()})
        self._lay_out()
        self._connect()
        self.panel.show_row(None)
        on_close(self, self._on_close)
        DockKeeper(self, height=36 * self.fontMetrics().height())

    def _lay_out(self) -> None:
        self._review = QWidget()
        review = QVBoxLayout(self._review)
        review.setContentsMargins(0, 0, 0, 0)
        review.addWidget(self.browser, 1)
        review.addWidget(self.lights_button)
        review.addWidget(self.panel)
        self._review.hide()
        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(6, 2, 6, 2)
        column.addWidget(self.runs)
        column.addWidget(self._review, 1)
        column.addStretch()
        scroll = scrolled(page)
        scroll.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 58))
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(scroll)
        self.setSizePolicy(scroll.sizePolicy())

    def _connect(self) -> None:
        panel, browser = self.panel, self.browser
        self.runs.opened.connect(self._on_opened)
        browser.moved.connect(self._on_moved)
        # Else a button that is disabled while it works passes the focus on to a text box.
        for each in (self.runs.open_button, self.runs.resume_button, self.runs.export_button):
            each.clicked.connect(lambda: browser.table.setFocus())
        self.loader.failed.connect(self._on_unreadable)
        self.changes.failed.connect(self._on_change_failed)
        self.brush.stroked.connect(self._on_stroke)
        self.lights.picked.connect(browser.go_to)
        self.lights.toggled.connect(self._on_lights_toggled)
        self.lights_button.clicked.connect(self._show_lights)
        panel.keyed["next"].clicked.connect(lambda: browser.step(1))
        panel.keyed["previous"].clicked.connect(lambda: browser.step(-1))
        panel.keyed["accept"].clicked.connect(lambda: self._judge(ACCEPTED))
        panel.keyed["reject"].clicked.connect(lambda: self._judge(REJECTED))
        panel.keyed["original"].toggled.connect(self.stage.show_original)
        panel.keyed["undo"].clicked.connect(self._undo)
        for kind, each in panel.draw.items():
            each.clicked.connect(lambda on, kind=kind: self._draw(kind if on else None))
        panel.method.activated.connect(self._use_method)
        panel.copy.clicked.connect(self._copy)
        panel.paste.clicked.connect(self._paste)
        panel.reset.clicked.connect(self._reset)
        panel.note.editingFinished.connect(self._store_note)
        panel.note.returnPressed.connect(browser.table.setFocus)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._keys.bind()
        if self.stage.shown is None:
            self._load()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self._keys.release()
        self._store_note()

    def _on_close(self) -> None:
        self._keys.release()
        self._store_note()
        self.runs.task_bar.cancel_button.click()
        self._clear()

    def _settle(self) -> Future:
        self._store_note()
        self._recent.clear()
        return self.changes.barrier()

    def _on_opened(self, collection: Collection, rows: list[Row]) -> None:
        self._store_note()
        previous, self._collection = self._collection, collection
        same = previous is not None and previous.output == collection.output
        if previous:
            self.changes.add(previous.close)
        if not same:
            self._recent.clear()
            self.panel.paste.setEnabled(False)
        self.lights.leave()
        self._review.show()
        self.browser.set_rows([self._recent.get(row.file, row) for row in rows], keep_place=same)
        if not same:  # else the rest of a note that is being typed would act as keys
            self.browser.table.setFocus()

    def _on_moved(self) -> None:
        self._store_note()
        self._describe()
        self._load()

    def _describe(self) -> None:
        row = self.browser.current
        self._described = row.file if row else None
        self.panel.show_row(row)

    def _load(self, *, reread: bool = True, keep_strokes: bool = False) -> None:
        row, shown = self.browser.current, self._shown()
        if row is None or self._collection is None or not self.isVisible():
            self._clear()
            return
        image = shown.image if shown and not reread else None
        task = partial(load, self._collection, row, image)
        self.loader.start(task, partial(self._show, keep_strokes=keep_strokes))

    def _shown(self) -> Shown | None:
        """What is on the stage, if that is the current row's image."""
        row, shown = self.browser.current, self.stage.shown
        return shown if row and shown and shown.row.file == row.file else None

    def _show(self, shown: Shown, *, keep_strokes: bool) -> None:
        self.panel.keyed["original"].setChecked(False)
        is_new = self._shown() is None or self.stage.source is None
        if not self.stage.can_reuse(shown):
            self.brush.remove()
        self.stage.show(shown)
        if keep_strokes and self.brush.layer:
            self.brush.take_up()
        else:
            self.brush.reset()
        if is_new:
            self._viewer.reset_view()

    def _clear(self) -> None:
        self.loader.cancel()
        self.lights.leave()
        self.brush.remove()
        self.stage.clear()

    def _on_unreadable(self, cause: str) -> None:
        self._clear()
        self.panel.doubts.say(cause, ERROR)

    def _change(self, change: Change, then: Callable[[list[Row]], None] | None = None) -> None:
        """Store a change, and show it in the table. `then` is given the changed rows."""
        collection = self._collection
        assert collection is not None

        def show(rows: list[Row]) -> None:
            if self._collection and self._collection.output == collection.output:
                self._recent.update((row.file, row) for row in rows)
                self.browser.update_rows(rows)
                self._describe()
                if then:
                    then(rows)

        self.runs.message.say("")
        self.changes.add(partial(change, collection), show)

    def _relight(self, rows: list[Row], *, keep_strokes: bool = False) -> None:
        if any(row.file == self._described for row in rows):
            self._load(reread=False, keep_strokes=keep_strokes)

    def _on_change_failed(self, cause: str) -> None:
        self.runs.message.say(cause, ERROR)
        if self._shown():
            self.brush.reset()

    def _store_note(self) -> None:
        box, file = self.panel.note, self._described
        if box.isModified() and file is not None:
            box.setModified(False)
            note = box.text()
            self._change(lambda collection: collection.set_note(file, note))

    def _judge(self, state: str) -> None:
        files = self.browser.selected()
        self._store_note()
        self._change(lambda collection: collection.set_state(files, state))
        if len(files) == 1:
            self.browser.step(1)

    def _undo(self) -> None:
        undone = None

        def undo(collection: Collection) -> list[Row]:
            nonlocal undone
            undone = collection.last_change
            return collection.undo()

        def follow(rows: list[Row]) -> None:
            if rows and all(row.file != self._described for row in rows):
                self.browser.go_to(rows[0].file)
            else:
                self._relight(rows)
            self.runs.message.say(f"Undone: {undone}." if undone else "There is nothing to undo.")

        self._store_note()
        self._change(undo, follow)

    def _draw(self, kind: str | None) -> None:
        self.lights.leave()
        self.brush.kind = kind
        for own, each in self.panel.draw.items():
            each.setChecked(own == kind)
        if self._shown() and self.stage.source:
            self.brush.reset()
        else:
            self._load()

    def _on_stroke(self, kind: str, drawn: Region) -> None:
        if shown := self._shown():  # else the image is on its way out
            fix = partial(fix_by_region, shown=shown, kind=kind, drawn=drawn)
            self._change(fix, partial(self._relight, keep_strokes=True))

    def _use_method(self, place: int) -> None:
        method, row = self.panel.method.itemText(place), self.browser.current
        self.panel.method.setCurrentIndex(0)
        self.browser.table.setFocus()
        if place and row:
            self._change(partial(fix_by_method, file=row.file, method=method), self._relight)

    def _copy(self) -> None:
        if row := self.browser.current:
            self._copied = row.file
            self.panel.paste.setEnabled(True)
            self.runs.message.say(f"Copied the light of {row.name}. Select rows, and paste it.")

    def _paste(self) -> None:
        source, files = self._copied, self.browser.selected()
        self._change(lambda collection: collection.copy_light(source, files), self._relight)

    def _reset(self) -> None:
        files = self.browser.selected()
        self._change(lambda collection: collection.clear_light(files), self._relight)

    def _show_lights(self, wanted: bool) -> None:
        if not wanted:
            self.lights.leave()
            return
        model = self.browser.model
        try:
            outliers = self.lights.enter(model.rows[file] for file in model.listed)
        except MsgpError as error:
            self.lights_button.setChecked(False)
            self.runs.message.say(str(error), ERROR)
            return
        self.runs.message.say(
            f"Each point is an image's light; pink ones ({outliers:,}) lie far from the typical "
            "light. Click a point to open its image; drag to turn, scroll to zoom."
        )

    def _on_lights_toggled(self, active: bool) -> None:
        self.lights_button.setChecked(active)
        self.runs.message.say("")
