"""A program written against the first release keeps working.

These tests use every name that its docs gave, and nothing else of the package. They pass on that
release too, so add to them but never edit them to follow a change.
"""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from typer.testing import CliRunner

import napari_msgp as msgp
from napari_msgp.cli import app

LIGHT = np.array([1.0, 0.75, 0.45])
OPTIONS = {
    "msgp": {
        "percentage": 0.1,
        "bandwidth": 0.001,
        "contrast": "log",
        "distance": "hybrid",
        "clustering": "mean-shift",
        "clusters": 2,
    },
    "msgp-plus": {},
    "gray-pixel": {"percentage": 0.1},
    "gray-pixel-angular": {"percentage": 0.1, "contrast": "log"},
    "white-patch": {},
    "gray-world": {},
    "shades-of-gray": {"norm": 6},
    "general-gray-world": {"norm": 6, "sigma": 1},
    "gray-edge-1": {"norm": 6, "sigma": 2},
    "gray-edge-2": {"norm": 6, "sigma": 2},
    "lsrs": {"grid": 8},
    "pca": {"extremes": 3.5},
    "brightfield": {},
    "reference": {},
}
OTHER_CHOICES = {"contrast": "gradient", "distance": "angle", "clustering": "k-means"}
READING_KEYS = {"encoding", "black_level", "white_level", "level"}
ESTIMATE_KEYS = {"method", "parameters", "illuminant", "gains", "confidence", "warnings"}
ESTIMATE_KEYS |= READING_KEYS
SCORE_KEYS = {"mean", "median", "trimean", "best25", "worst25"}
SCORE_KEYS |= {"count", "failed", "failures", "seconds"}
RESULT_COLUMNS = (
    "file,status,r,g,b,gain_r,gain_g,gain_b,method,confidence,warnings,clipped_share,"
    "review_state,note,light_from,encoding,level,output,error"
)
ERROR_COLUMNS = (
    "file,method,error,r,g,b,truth_r,truth_g,truth_b,confidence,seconds,warnings,failure"
)
READING_FLAGS = "--encoding linear --black-level 2 --white-level 65000 --max-pixels 1000000"


def picture(seed=0):
    """Linear uint16 under LIGHT: a textured gray subject on a blank background."""
    rng = np.random.default_rng(seed)
    shade = rng.normal(0.8, 0.004, (96, 128, 1))
    shade[24:72, 32:96] = rng.uniform(0.2, 0.6, (48, 64, 1))
    return np.round(shade * LIGHT * 60000 + rng.normal(0, 20, (96, 128, 3))).astype(np.uint16)


IMAGE = picture()
STACK = np.stack([IMAGE, picture(1), np.zeros_like(IMAGE)])
MASK = np.zeros(IMAGE.shape[:2], bool)
MASK[:60, :100] = True


def is_the_light(light):
    return msgp.angular_error(light, LIGHT) < 1


def is_balanced(pixels):
    return msgp.angular_error(np.asarray(pixels).reshape(-1, 3).mean(axis=0), [1, 1, 1]) < 1


def read_table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("photos").mkdir()
    for seed, name in enumerate("ab"):
        tifffile.imwrite(f"photos/{name}.tif", picture(seed), photometric="rgb")
    tifffile.imwrite("lapse.ome.tif", STACK, photometric="rgb", metadata={"axes": "TYXS"})
    Image.fromarray(MASK).save("mask.png")
    for name in ("truth.csv", "other.csv"):
        Path(name).write_text("file,r,g,b\na.tif,1,0.75,0.45\nb.tif,1,0.75,0.45\n")


def shell(line, status=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result.stdout


@pytest.mark.parametrize("method", OPTIONS)
def test_methods_keep_their_names_options_and_defaults(method, files):
    found = msgp.estimate(IMAGE, method, MASK)
    assert (found.method, found.parameters) == (method, OPTIONS[method]) and is_the_light(found)

    options = {name: OTHER_CHOICES.get(name) or 2 * was for name, was in OPTIONS[method].items()}
    assert msgp.estimate(IMAGE, method=method, mask=MASK, **options).parameters == options
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    printed = shell(f"estimate photos/a.tif --json --mask mask.png --method {method} {flags}")
    assert json.loads(printed)["parameters"] == options
    assert method in shell("methods").split()


def test_estimate_keeps_its_arguments_and_attributes():
    shares = []
    found = msgp.estimate(IMAGE, "msgp", MASK, "linear", 2, 65000, level=0, progress=shares.append)
    named = {"mask": MASK, "encoding": "linear", "black_level": 2, "white_level": 65000}
    assert msgp.estimate(image=IMAGE, **named).to_dict() == found.to_dict()
    assert isinstance(found, msgp.Estimate) and shares[-1] == 1
    assert set(json.loads(json.dumps(found.to_dict()))) >= ESTIMATE_KEYS

    assert np.linalg.norm(found.illuminant) == pytest.approx(1)
    assert found.gains == pytest.approx(found.illuminant[1] / found.illuminant)
    assert 0 <= found.confidence <= 1 and isinstance(found.warnings, list)
    assert (found.encoding, found.black_level, found.white_level) == ("linear", 2, 65000)
    assert (found.method, found.level) == ("msgp", 0)
    assert (found.grayness.shape, found.grayness.dtype) == (MASK.shape, np.float32)
    assert (found.gray_mask.shape, found.gray_mask.dtype) == (MASK.shape, np.uint8)
    where = tuple(found.coordinates.T)
    assert found.points.shape == (len(found.labels), 3) and found.points.max() == 1
    assert (found.gray_mask[where] == np.where(found.labels == 0, 1, 2)).all()
    assert found.point_grayness == pytest.approx(found.grayness[where])
    assert msgp.estimate(IMAGE, "gray-world").grayness is None


def test_pyramids_and_lazy_arrays_are_images():
    import dask.array as da

    found = msgp.estimate([IMAGE, IMAGE[::2, ::2]], level=1)
    assert found.level == 1 and found.grayness.shape == (48, 64)
    lazy = msgp.correct(da.from_array(IMAGE), found)
    assert isinstance(lazy, da.Array) and is_balanced(lazy)


def test_correct_takes_an_estimate_or_a_colour():
    balanced = msgp.correct(IMAGE, msgp.estimate(IMAGE))
    assert (balanced.shape, balanced.dtype) == (IMAGE.shape, IMAGE.dtype) and is_balanced(balanced)
    levels = {"encoding": "linear", "black_level": 2, "white_level": 65000}
    assert is_balanced(msgp.correct(image=IMAGE, light=list(LIGHT), **levels))
    assert msgp.angular_error([[1, 0, 0], [0, 2, 0]], [1, 0, 0]) == pytest.approx([0, 90])


def test_bad_input_is_a_value_error():
    assert issubclass(msgp.MsgpError, ValueError)
    with pytest.raises(msgp.MsgpError):
        msgp.estimate(IMAGE[..., 0])


def test_estimate_frames_keeps_its_arguments_and_attributes():
    frames = msgp.estimate_frames(STACK, "msgp", MASK, "linear", 0, 65000, smoothing=1, level=0)
    assert is_the_light(frames.illuminants[0]) and np.isnan(frames.illuminants[2]).all()
    assert frames.measured.shape == (3, 3) and frames.confidences.shape == (3,)
    assert list(frames.failures) == [(2,)] and is_the_light(frames.overall)
    assert set(frames.to_dict()) >= {*ESTIMATE_KEYS, "frames", "smoothing"}
    assert is_balanced(msgp.correct(STACK, frames))
    assert msgp.estimate(STACK).points is None


def test_files_keep_their_functions_and_record(files):
    image = msgp.read_image(path="photos/a.tif", encoding="linear", max_pixels=10**6)
    assert isinstance(image, msgp.ColorImage) and (image.data == IMAGE).all()
    assert (image.encoding, image.black_level, image.white_level) == ("linear", 0, None)
    assert len(image.levels) == 1 and not image.warnings
    assert Path(image.metadata["path"]).name == "a.tif" and image.metadata["format"] == "TIFF"

    found, shares = msgp.estimate(image), []
    msgp.write_image("out.png", msgp.correct(image, found), found)
    balanced = msgp.correct(image, found)
    msgp.write_image("out.png", balanced, estimate=found, overwrite=True, progress=shares.append)
    record = msgp.read_image("out.png").metadata["record"]
    assert set(record) >= {*ESTIMATE_KEYS, "format", "version", "pixels"} and shares[-1] == 1
    assert set(record["pixels"]) >= {"size", "dtype", "encoding", "black_level", "white_level"}
    assert msgp.read_image("lapse.ome.tif").metadata["axes"] == "TYX"


def test_the_pixel_limit_follows_its_environment_variable(files, monkeypatch):
    monkeypatch.setenv("MSGP_MAX_PIXELS", "100")
    with pytest.raises(msgp.MsgpError):
        msgp.read_image("photos/a.tif")


def test_process_collection_keeps_its_arguments_and_columns(files):
    shares = []
    summary = msgp.process_collection(
        "photos",
        "out",
        method="msgp",
        percentage=1,
        mode="collection",
        reference=None,
        masks="mask.png",
        estimate_only=False,
        encoding="linear",
        black_level=2,
        white_level=65000,
        level=0,
        max_pixels=10**6,
        overwrite=True,
        workers=1,
        scheduler=None,
        progress=shares.append,
    )
    assert (summary.ok, summary.failed, summary.failures, shares[-1]) == (2, 0, {}, 1)
    assert all(Path("out", name).exists() for name in ("b.tif", "report.html", "msgp.sqlite"))
    row = read_table("out/results.csv")[0]
    assert ",".join(row).startswith(RESULT_COLUMNS)
    assert is_the_light([float(row[channel]) for channel in "rgb"])
    cells = [row[name] for name in ("file", "status", "review_state", "light_from", "output")]
    assert cells == ["a.tif", "ok", "unreviewed", "collection", "a.tif"]

    msgp.process_collection(source=["photos/a.tif"], output="listed")
    assert [row["method"] for row in read_table("listed/results.csv")] == ["msgp"]


def test_evaluate_keeps_its_arguments_and_results(files):
    variant = "msgp:clustering=k-means,clusters=5"
    levels = {"encoding": "linear", "black_level": 2, "white_level": 65000, "max_pixels": 10**6}
    result = msgp.evaluate(
        "photos",
        "truth.csv",
        ["msgp", variant],
        predictions=["other.csv"],
        masks="mask.png",
        percentage=1,
        **levels,
    )
    assert list(result.to_dict()) == ["msgp", variant, "other"] and "median" in str(result).lower()
    scores = result["msgp"]
    assert scores.median < 1 and len(scores.errors) == len(scores.images) == 2
    assert not scores.failures and not result.warnings
    result.write_csv("errors.csv", overwrite=True)
    result.write_plot("errors.svg", overwrite=True)
    assert ",".join(read_table("errors.csv")[0]).startswith(ERROR_COLUMNS)
    assert list(msgp.evaluate(folder="photos", truth="truth.csv", methods=None)) == ["msgp"]


def test_msgp_estimate_keeps_its_flags_and_keys(files):
    lines = shell(f"estimate photos/a.tif photos/b.tif --json --level 0 {READING_FLAGS}")
    first, second = map(json.loads, lines.splitlines())
    assert set(first) >= {*ESTIMATE_KEYS, "file"} and second["file"].endswith("b.tif")
    assert [first[key] for key in sorted(READING_KEYS)] == [2, "linear", 0, 65000]
    assert first["method"] == "msgp" and is_the_light(first["illuminant"])

    assert is_the_light(json.loads(shell("estimate lapse.ome.tif --frame 1 --json"))["illuminant"])
    for flag, smoothing in (("--per-frame", 0), ("--smoothing 2", 2)):
        printed = json.loads(shell(f"estimate lapse.ome.tif --json {flag}"))
        good, _, black = printed["frames"]
        assert set(good) >= {"index", "illuminant", "confidence"} and "error" in black
        assert printed["smoothing"] == smoothing
    shell("estimate nowhere.png", status=1)
    shell("estimate photos/a.tif --no-such-flag", status=2)
    assert shell("--version").startswith("msgp ") and shell("estimate --help")


def test_msgp_correct_keeps_its_flags_and_keys(files):
    flags = f"--mask mask.png --figure f.png --level 0 --json --percentage 1 {READING_FLAGS}"
    printed = json.loads(shell(f"correct photos/a.tif out.tif {flags}"))
    assert set(printed) >= {*ESTIMATE_KEYS, "file"} and Path("f.png").exists()
    assert (printed["method"], printed["output"], printed["clipped"]) == ("msgp", "out.tif", 0)

    pasted = shell("estimate photos/a.tif").split("illuminant")[1].split()[0]
    given = shell(f"correct photos/a.tif out.tif --illuminant {pasted} --overwrite --json")
    assert json.loads(given)["method"] == "given" and is_balanced(msgp.read_image("out.tif").data)
    Path("folder").mkdir()
    for flag in ("--frame 0", "--per-frame", "--smoothing 1"):
        shell(f"correct lapse.ome.tif folder --method gray-world --overwrite {flag}")
        assert is_balanced(msgp.read_image("folder/lapse.ome.tif").data)


def test_msgp_batch_keeps_its_flags_and_statuses(files):
    for mode in ("image", "collection", "folder"):
        shell(f"batch photos --out out --mode {mode} --estimate-only --percentage 1")
        row = read_table("out/results.csv")[0]
        assert (row["light_from"], row["method"], row["output"]) == (mode, "msgp", "")
    flags = "--reference photos/b.tif --method reference --masks mask.png --level 0 --workers 1"
    shell(f"batch photos/a.tif photos/b.tif --out out --overwrite {flags} {READING_FLAGS}")
    assert is_balanced(msgp.read_image("out/a.tif").data)
    assert "--scheduler" in shell("batch --help")
    Path("photos/empty.png").touch()
    shell("batch photos --out other", status=3)


def test_msgp_evaluate_keeps_its_flags_and_keys(files):
    flags = "--method all --predictions other.csv --masks mask.png --bandwidth 0.01 --json"
    outputs = "--csv errors.csv --plot errors.svg --overwrite"
    line = f"evaluate photos --truth truth.csv {flags} {outputs} {READING_FLAGS}"
    printed = json.loads(shell(line))
    assert set(printed) >= {*OPTIONS, "other"} - {"brightfield", "reference"}
    assert set(printed["msgp"]) >= SCORE_KEYS and printed["msgp"]["count"] == 2
    assert Path("errors.csv").exists() and Path("errors.svg").exists()


@pytest.fixture
def viewer():
    from napari.components import ViewerModel

    return ViewerModel()


def test_run_keeps_its_layers(viewer):
    viewer.add_image(IMAGE, name="leaf", rgb=True)
    found = msgp.run(viewer)
    names = ["leaf", "leaf corrected", "leaf grayness", "leaf gray pixels", "leaf RGB cloud"]
    assert [layer.name for layer in viewer.layers] == names
    assert found.method == "msgp" and is_balanced(viewer.layers["leaf corrected"].data)
    assert set(viewer.layers["leaf corrected"].metadata["msgp"]) >= ESTIMATE_KEYS
    features = viewer.layers["leaf RGB cloud"].features
    assert set(features) >= {"kind", "cluster", "row", "column", "grayness"}
    assert set(features["kind"]) >= {"kept", "illuminant"}


def test_run_keeps_its_arguments(viewer):
    layer = viewer.add_image(IMAGE, name="leaf", rgb=True)
    region = viewer.add_labels(MASK.astype(np.uint8))
    assert msgp.run(viewer, layer, method="reference", mask=region).method == "reference"
    assert MASK[tuple(msgp.run(viewer, "leaf", mask=MASK, level=0).coordinates.T)].all()
    outside = msgp.run(viewer=viewer, layer="leaf corrected", exclude=region, encoding="linear")
    assert not MASK[tuple(outside.coordinates.T)].any()

    stack = viewer.add_image(STACK[:2], rgb=True)
    for frames in ("current", "all"):
        assert is_the_light(msgp.run(viewer, stack, frames=frames))
    assert msgp.run(viewer, stack, frames="each", smoothing=2).illuminants.shape == (2, 3)


def test_the_plugin_keeps_its_names(viewer, files):
    from npe2 import PluginManager

    plugins = PluginManager.instance()
    plugins.discover()
    offered = plugins.get_manifest("napari-msgp").contributions
    assert {each.display_name for each in offered.widgets} >= {
        "Correct colours",
        "Review a collection",
    }
    assert {each.key for each in offered.sample_data} >= {"warm_photo", "time_lapse"}
    viewer.open("photos/a.tif", plugin="napari-msgp")
    msgp.run(viewer)
    viewer.layers["a corrected"].save("saved.tif", plugin="napari-msgp")
    assert msgp.read_image("saved.tif").metadata["record"]["method"] == "msgp"
