"""Keep Review's dock tall enough for its table, and on the screen."""

from typing import Any
from weakref import WeakSet

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


class DockKeeper(QObject):
    """Watches the dock that napari puts `widget` in, which needs `height` pixels.

    napari stacks the docks of one side, and a laptop has no room for two. They then become tabs,
    but only once: a user who pulls them apart again means it.
    """

    def __init__(self, widget: Any, height: int) -> None:
        super().__init__(widget)
        self._widget, self._height = widget, height
        self._dock: QDockWidget | None = None
        self._tabbed: WeakSet[QWidget] = WeakSet()
        self._is_newest = True
        self._timer = QTimer(self)  # Qt places a dock after the event that announces it
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._make_room)
        widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: QEvent | None) -> bool:
        if event and event.type() in (QEvent.Type.Show, QEvent.Type.Resize):
            dock = watched.parentWidget()
            if isinstance(dock, QDockWidget) and dock is not self._dock:
                self._dock, self._is_newest = dock, True
                dock.topLevelChanged.connect(self._keep_on_screen)
            self._timer.start(0)
        return False

    def _make_room(self) -> None:
        dock, is_newest = self._widget.parentWidget(), self._is_newest
        window = dock and dock.parentWidget()
        if not isinstance(window, QMainWindow) or not dock.isVisible():
            return
        self._is_newest = False
        others = [] if dock.isFloating() else _stacked_with(dock, window)
        if sum(each.height() for each in (dock, *others)) >= 2 * self._height:
            return
        for other in others:
            if other not in self._tabbed:
                self._tabbed.add(other)
                window.tabifyDockWidget(dock, other)
                (dock if is_newest else other).raise_()

    def _keep_on_screen(self, floating: bool) -> None:
        """A dock floats where it was, even if that part of the window is off the screen."""
        dock = self._dock
        if floating and dock and (screen := dock.screen()):
            room = screen.availableGeometry()
            if not room.contains(dock.geometry().center()):
                dock.resize(dock.size().boundedTo(room.size()))
                dock.move(room.center() - dock.rect().center())
            dock.raise_()


def _stacked_with(dock: QDockWidget, window: QMainWindow) -> list[QDockWidget]:
    """The docks above and below `dock`."""
    return [
        other
        for other in window.findChildren(QDockWidget)
        if other is not dock
        and other.isVisible()
        and not other.isFloating()
        and window.dockWidgetArea(other) == window.dockWidgetArea(dock)
        and other.x() == dock.x()
        and other not in window.tabifiedDockWidgets(dock)
    ]
