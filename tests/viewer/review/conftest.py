import imagecodecs
import numpy as np
import pytest
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QFileDialog
from scenes import COOL, WARM, as_uint16, scene

from napari_msgp import process_collection

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def viewer(viewer):
    """The window as it fits a screen of 1366×768, under a title bar and above a task bar."""
    size = viewer.window.geometry()[2:]
    viewer.window.resize(1366, 700)
    yield viewer
    viewer.window.resize(*size)


@pytest.fixture
def images(tmp_path):
    """Four warm scenes, one whose right third is a card under a cool light, and a broken file."""
    folder = tmp_path / "images"
    folder.mkdir()
    for number in (1, 2, 3, 10):
        imagecodecs.imwrite(folder / f"warm{number}.png", as_uint16(scene(WARM, seed=number)))
    card = np.full((96, 64, 3), 0.6) * COOL
    imagecodecs.imwrite(folder / "card.png", as_uint16(np.hstack([scene(WARM), card])))
    (folder / "broken.png").write_bytes(b"not a picture")
    return folder


class Reviewer:
    """Works the docked widget with the mouse and the keyboard."""

    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self.monkeypatch = viewer, qtbot, monkeypatch
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.other_docks = []
        self.open_dock()

    def open_dock(self):
        self.dock, self.widget = self.viewer.window.add_plugin_dock_widget(
            "napari-msgp", "Review a collection"
        )
        self.runs, self.browser = self.widget.runs, self.widget.browser
        self.panel = self.widget.panel
        self.settle()

    def close_dock(self):
        self.viewer.window.remove_dock_widget(self.dock)
        self.settle()

    def settle(self):
        parts = self.runs.worker, self.widget.changes, self.widget.loader
        self.qtbot.wait(10)
        self.qtbot.waitUntil(lambda: not any(part.busy for part in parts), timeout=120_000)

    def click(self, button):
        button = getattr(button, "native", button)
        assert button.isVisible() and button.isEnabled()
        self.qtbot.mouseClick(button, LEFT)
        self.settle()

    def press(self, keys, on=None):
        self.qtbot.keyClicks(on or self.browser.table, keys)
        self.settle()

    def open(self, *folders):
        answers = iter(folders)
        self.monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(next(answers)))
        self.click(self.runs.open_button)

    def choose(self, file, modifier=Qt.KeyboardModifier.NoModifier):
        table, model = self.browser.table, self.browser.model
        index = model.index(model.positions[file], 1)
        table.scrollTo(index)
        self.qtbot.mouseClick(table.viewport(), LEFT, modifier, table.visualRect(index).center())
        self.settle()

    def sort_by(self, column):
        header = self.browser.table.horizontalHeader()
        place = QPoint(header.sectionViewportPosition(column) + 15, 5)
        self.qtbot.mouseClick(header.viewport(), LEFT, pos=place)

    def on_screen(self, world):
        """Where a point of the world lies on the canvas."""
        scene = self.viewer.window._qt_viewer.canvas.view.scene
        x, y, _, weight = scene.node_transform(scene.canvas.scene).map(np.array(world)[::-1])
        return QPointF(x / weight, y / weight)

    def drag(self, *points):
        kinds = QEvent.Type
        steps = [(kinds.MouseButtonPress, points[0], LEFT, LEFT)]
        steps += [(kinds.MouseMove, point, Qt.MouseButton.NoButton, LEFT) for point in points[1:]]
        steps += [(kinds.MouseButtonRelease, points[-1], LEFT, Qt.MouseButton.NoButton)]
        for kind, point, button, held in steps:
            place = self.on_screen(point)
            event = QMouseEvent(kind, place, place, button, held, Qt.KeyboardModifier.NoModifier)
            QApplication.sendEvent(self.canvas, event)
            self.qtbot.wait(40)  # napari drops moves that come too fast
        self.settle()

    def type_on(self, keys):
        """Press keys wherever the focus is."""
        self.press(keys, on=self.widget.window().focusWidget())

    def open_main_widget(self):
        dock, main = self.viewer.window.add_plugin_dock_widget("napari-msgp", "Correct colours")
        self.other_docks.append(dock)
        self.qtbot.wait(30)
        return main

    def row(self, file):
        return self.browser.model.rows[file]

    @property
    def message(self):
        return self.runs.message.text()

    @property
    def layer_names(self):
        return [layer.name for layer in self.viewer.layers]


@pytest.fixture
def newcomer(viewer, qtbot, monkeypatch):
    reviewer = Reviewer(viewer, qtbot, monkeypatch)
    yield reviewer
    for dock in reviewer.other_docks:
        viewer.window.remove_dock_widget(dock)
    reviewer.close_dock()
    reviewer.widget.deleteLater()


@pytest.fixture
def output(images):
    return process_collection(images, images.parent / "out").output


@pytest.fixture
def user(newcomer, output):
    """Has opened a run that was made without the widget."""
    newcomer.open(output)
    return newcomer
