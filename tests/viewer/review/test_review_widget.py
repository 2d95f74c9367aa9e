import csv
import time
from dataclasses import replace

import imagecodecs
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from napari.settings import get_settings
from qtpy.QtCore import Qt
from scenes import COOL, WARM, as_uint16, scene

from napari_msgp import angular_error, correct, estimate, read_image
from napari_msgp.collection import scheduling
from napari_msgp.collection.review import Collection
from napari_msgp.collection.rows import Row
from napari_msgp.collection.work import do_job
from napari_msgp.viewer.review.evidence import EXCLUDED, NEUTRAL
from napari_msgp.viewer.review.keys import KEYS
from napari_msgp.viewer.review.rows_model import CONFIDENCE, FILE, RowsModel

ROLES = ["", " corrected", " grayness", " gray pixels", " RGB cloud"]
CONTROL = Qt.KeyboardModifier.ControlModifier


def stored(output):
    with Collection(output) as collection:
        return {row.file: row for row in collection.rows()}


def test_run_a_folder_from_the_form(newcomer, images):
    user, form = newcomer, newcomer.runs.form
    user.click(form.run_button)
    assert "Choose the folder" in user.message
    user.press(str(images), on=form.source.line_edit.native)
    form.method.method.value = "gray-world"
    user.click(form.run_button)
    assert "5 ok, 1 failed" in user.message
    assert (images.parent / "images-corrected" / "warm1.png").exists()
    assert user.browser.current.light.method == "gray-world"
    confidences = [user.row(file).confidence for file in user.browser.model.listed]
    assert confidences == [*sorted(confidences[:-1]), None]


def test_cancel_keeps_the_run_and_resume_finishes_it(newcomer, images, monkeypatch):
    def stall_on_one_file(job, progress):
        while job.file == "warm3.png":
            progress(0)  # raises once the run is cancelled
            time.sleep(0.01)
        return do_job(job, progress)

    user, output, task_bar = newcomer, images.parent / "images-corrected", newcomer.runs.task_bar
    user.press(str(images), on=user.runs.form.source.line_edit.native)
    with monkeypatch.context() as patch:
        patch.setattr(scheduling, "do_job", stall_on_one_file)
        user.qtbot.mouseClick(user.runs.form.run_button.native, Qt.MouseButton.LeftButton)
        user.qtbot.waitUntil(task_bar.isVisible, timeout=60_000)
        user.qtbot.waitUntil(lambda: task_bar.bar.value() > 0, timeout=60_000)
        user.click(task_bar.cancel_button)
    assert "Stopped" in user.message and "pending" in user.browser.counts.text()
    user.click(user.runs.resume_button)
    assert "5 ok" in user.message and len(list(output.glob("*.png"))) == 5


def test_a_folder_that_is_no_run_and_a_moved_input(newcomer, images, output):
    newcomer.open(images)
    assert str(images) in newcomer.message and not newcomer.runs.export_button.isEnabled()
    moved = images.rename(images.with_name("moved"))
    newcomer.open(output, moved)
    assert len(newcomer.viewer.layers) == 5


def test_a_row_replaces_the_last_ones_layers_and_no_others(user, images):
    user.viewer.add_image(np.zeros((8, 8)), name="mine")
    for file in ("warm1.png", "warm2.png", "card.png"):
        user.choose(file)
        assert sorted(user.layer_names) == sorted(["mine", *(file + role for role in ROLES)])
        image = read_image(images / file)
        np.testing.assert_array_equal(user.viewer.layers[file].data, image)
        shown = user.viewer.layers[f"{file} corrected"].data
        np.testing.assert_array_equal(shown, correct(image, estimate(image)))
    del user.viewer.layers["card.png"]
    user.choose("broken.png")
    assert user.layer_names == ["mine"] and "broken.png" in user.panel.doubts.text()


def test_keys_judge_move_compare_and_undo(user, output):
    user.sort_by(FILE)
    assert user.browser.model.listed[2:] == ["warm1.png", "warm2.png", "warm3.png", "warm10.png"]
    user.choose("warm1.png")
    user.press("gjnk")  # faster than the images load
    states = [stored(output)[f"warm{number}.png"].state for number in (1, 2, 3)]
    assert states == ["accepted", "unreviewed", "rejected"]
    corrected = user.viewer.layers["warm3.png corrected"]
    user.press("h", on=user.canvas)
    assert not corrected.visible
    user.press("uu", on=user.canvas)
    assert user.browser.current.file == "warm1.png" and "Undone" in user.message
    assert {row.state for row in stored(output).values()} == {"unreviewed"}
    assert user.viewer.layers["warm1.png corrected"].visible


def test_keys_are_not_napari_s_and_are_given_back(user):
    napari_keys = {str(key) for keys in get_settings().shortcuts.shortcuts.values() for key in keys}
    assert "V" in napari_keys and not napari_keys & set(KEYS.values())
    assert {str(key) for key in user.viewer.keymap} == set(KEYS.values())
    user.close_dock()
    assert not any(user.viewer.keymap.values()) and not user.viewer.layers
    user.open_dock()


def test_one_stroke_fixes_an_image_and_nothing_is_lost_on_reopening(user, output):
    user.choose("card.png")
    user.click(user.panel.draw[NEUTRAL])
    user.drag((30, 160), (45, 160), (60, 160))
    assert angular_error(stored(output)["card.png"].light.illuminant, COOL) < 0.1
    assert np.ptp(user.viewer.layers["card.png corrected"].data[50, 160]) <= 2
    drawn = user.viewer.layers[NEUTRAL].data.copy()
    user.press("gray card, unjudged", on=user.panel.note)  # and no Enter
    user.close_dock()

    user.open_dock()
    user.open(output)
    user.choose("card.png")
    assert user.panel.note.text() == "gray card, unjudged"
    np.testing.assert_array_equal(user.viewer.layers[NEUTRAL].data, drawn)
    user.click(user.runs.export_button)
    assert np.ptp(read_image(output / "card.png").data[50, 160]) <= 2
    with (output / "results.csv").open(encoding="utf-8-sig") as file:
        (row,) = (row for row in csv.DictReader(file) if row["review_state"] != "unreviewed")
    assert (row["file"], row["review_state"], row["light_from"]) == ("card.png", "fixed", NEUTRAL)
    user.press("uu")
    assert angular_error(user.row("card.png").light.illuminant, WARM) < 1
    assert NEUTRAL not in user.layer_names


def test_strokes_land_on_a_wide_image_and_on_a_stack(user, images):
    card = np.full((96, 400, 3), 0.6) * COOL
    wide = np.hstack([scene(WARM, (96, 3900)), card])
    np.save(images / "wide.npy", wide.astype(np.float32))
    np.save(images / "stack.npy", as_uint16(np.stack([wide[:, 3800:4000]] * 3)))
    user.click(user.runs.resume_button)
    user.click(user.panel.draw[NEUTRAL])
    for file, column in (("wide.npy", 4100), ("stack.npy", 150)):
        user.choose(file)
        user.drag((40, column), (50, column))
        assert angular_error(user.row(file).light.illuminant, COOL) < 0.1


def test_an_exclusion_and_another_method_add_up(user, output, images):
    user.choose("card.png")
    user.panel.method.setCurrentText("gray-world")
    user.panel.method.activated.emit(user.panel.method.currentIndex())
    user.settle()
    whole = estimate(read_image(images / "card.png"), "gray-world")
    assert angular_error(user.row("card.png").light.illuminant, whole) < 1e-6
    user.click(user.panel.draw[EXCLUDED])
    user.viewer.layers[EXCLUDED].brush_size = 70
    user.drag((0, 162), (48, 162), (95, 162))
    row = stored(output)["card.png"]
    assert (row.origin, row.light.method) == (EXCLUDED, "gray-world")
    assert angular_error(row.light.illuminant, WARM) < 2 < 5 < angular_error(whole, WARM)
    user.choose("warm1.png")
    assert not user.viewer.layers[EXCLUDED].data.any()


def test_a_stroke_that_gives_no_light_changes_nothing(user, output, images):
    imagecodecs.imwrite(images / "black.png", np.zeros((96, 128, 3), np.uint16))
    user.click(user.runs.resume_button)
    user.choose("black.png")
    user.click(user.panel.draw[NEUTRAL])
    user.drag((30, 30), (40, 40))
    assert "black.png was not changed" in user.message
    assert stored(output)["black.png"].state == "unreviewed"
    assert not user.viewer.layers[NEUTRAL].data.any()


def test_copy_a_light_to_selected_rows_then_filter_and_reset(user, output):
    user.choose("card.png")
    user.click(user.panel.copy)
    user.choose("warm1.png")
    user.choose("warm3.png", CONTROL)
    user.sort_by(FILE)
    user.click(user.panel.paste)
    assert stored(output)["warm1.png"].light.illuminant == user.row("card.png").light.illuminant
    user.browser.filter.setCurrentText("Fixed")
    assert user.browser.model.listed == ["warm1.png", "warm3.png"]
    user.press("M3", on=user.browser.search)
    assert user.browser.model.listed == ["warm3.png"]
    user.click(user.panel.reset)
    assert [file for file, row in stored(output).items() if row.is_fixed] == ["warm1.png"]


def test_an_outlier_stands_out_and_a_click_on_it_opens_its_image(user, images):
    imagecodecs.imwrite(images / "cool.png", as_uint16(scene(COOL)))
    user.click(user.runs.resume_button)
    user.choose("warm1.png")
    user.click(user.widget.lights_button)
    points = user.viewer.layers["collection lights"]
    (outlier,) = np.flatnonzero(points.features["kind"] == "outlier")
    assert points.features["file"][outlier] == "cool.png" and user.viewer.dims.ndisplay == 3
    user.qtbot.wait(100)
    user.drag(points.data_to_world(points.data[outlier]))
    assert user.layer_names == ["cool.png" + role for role in ROLES]
    assert user.viewer.dims.ndisplay == 2 and not user.widget.lights_button.isChecked()

    user.click(user.widget.lights_button)
    user.viewer.dims.ndisplay = 2  # napari's own button
    user.settle()
    assert len(user.viewer.layers) == 5 and user.viewer.layers["cool.png corrected"].visible


def test_ten_thousand_rows_cost_only_the_cells_in_view(user, monkeypatch):
    row = user.row("warm1.png")
    rows = [replace(row, file=f"{n}.png", confidence=n * 7919 % 10_000) for n in range(10_000)]
    asked, data = set(), RowsModel.data
    monkeypatch.setattr(
        RowsModel,
        "data",
        lambda self, index, role: asked.add(index.row()) or data(self, index, role),
    )
    user.browser.set_rows(rows, keep_place=False)
    user.sort_by(CONFIDENCE)
    user.browser.table.selectAll()
    user.settle()
    assert user.row(user.browser.model.listed[0]).confidence == 9999
    assert len(user.browser.selected()) == 10_000 and 0 < len(asked) < 200


@given(st.lists(st.none() | st.floats(0, 1), max_size=20), st.booleans())
def test_sorting_loses_no_row_and_puts_those_without_a_value_last(qapp, confidences, descending):
    model = RowsModel(None)
    blank = Row(**dict.fromkeys(Row.__slots__, ""))
    for number, confidence in enumerate(confidences):
        model.rows[str(number)] = replace(blank, confidence=confidence)
    model.arrange("All", "", CONFIDENCE, descending=descending)
    known = sorted((value for value in confidences if value is not None), reverse=descending)
    listed = [model.rows[file].confidence for file in model.listed]
    assert listed == known + [None] * confidences.count(None)
