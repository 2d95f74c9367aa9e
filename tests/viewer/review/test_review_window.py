"""Review in the window of a small laptop."""

from qtpy.QtCore import QPoint


def is_whole(part):
    """Whether all of a widget can be seen, with nothing scrolled away."""
    on_screen = part.window().rect().contains(part.mapTo(part.window(), QPoint(0, 0)))
    return on_screen and part.visibleRegion().boundingRect() == part.rect()


def test_the_table_stays_in_view_beside_the_main_widget(user, output):
    main = user.open_main_widget()
    user.qtbot.waitUntil(lambda: is_whole(main.run_button.native))
    user.dock.raise_()
    user.settle()
    assert is_whole(user.browser.table)

    user.close_dock()
    user.open_dock()
    user.open(output)
    assert is_whole(user.browser.table)


def test_the_key_after_export_is_a_key_of_the_review(user):
    first = user.browser.current.file
    user.click(user.runs.export_button)
    user.type_on("g")
    assert user.browser.search.text() == "" and user.row(first).state == "accepted"


def test_undocking_keeps_the_review_and_brings_it_onto_the_screen(user):
    window, layers = user.widget.window(), user.layer_names
    screen, place = window.screen().availableGeometry(), window.pos()
    window.move(screen.right() - 300, place.y())
    user.settle()
    user.click(user.dock.title.float_button)
    window.move(place)
    assert user.dock.isFloating() and screen.contains(user.dock.geometry().center())
    assert is_whole(user.browser.table) and user.layer_names == layers
    user.dock.setFloating(False)
    user.settle()
    assert is_whole(user.browser.table) and user.layer_names == layers
