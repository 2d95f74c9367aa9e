"""Peak memory of estimating and writing a 1-gigapixel image.

    python tests/benchmarks/gigapixel.py [--megapixels 1000] [--folder DIR] [--window]

It makes a tiled TIFF with no pyramid, so the estimate must cover every pixel and the smaller
levels must be made. Each job runs in a process of its own, as `msgp correct` would. The peer for
time is tifffile merely decoding and re-encoding the same tiles. Exits with 1 above 1.5 GB, or if
the output is wrong. --window needs a screen, and does the job once more in napari, on the pyramid
that was written. An image too small to be given a pyramid counts as wrong.
It needs about 10 GB of disk, and Linux or macOS.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

LIMIT_GB = 1.5
TILE = 512
CAST = np.array([1.0, 0.88, 0.7])
PACKING = {"tile": (TILE, TILE), "compression": "zlib", "compressionargs": {"level": 1}}
PACKING |= {"predictor": True, "photometric": "rgb", "dtype": "uint8", "bigtiff": True}
# tifffile's default would gather half a gigabyte of tiles at a time.
BUFFER = 2**25


def make(source, megapixels):
    from skimage import data

    side = TILE * math.ceil(math.sqrt(megapixels * 1e6) / TILE)
    picture = np.uint8(data.immunohistochemistry() * CAST)
    shifts = np.random.default_rng(0).integers(TILE, size=((side // TILE) ** 2, 2))
    tiles = (np.roll(picture, shift, axis=(0, 1)) for shift in shifts)
    size = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}
    shape = side, side, 3
    tifffile.imwrite(source, tiles, shape=shape, metadata=size, buffersize=BUFFER, **PACKING)
    return {"pixels": side**2}


def copy(source, output):
    with tifffile.TiffFile(source) as tiff:
        page = tiff.pages.first
        tiles = (tile[0] for tile, *_ in page.segments(buffersize=BUFFER))
        tifffile.imwrite(output, tiles, shape=page.shape, buffersize=BUFFER, **PACKING)
    return {}


def correct(source, output):
    import napari_msgp as msgp
    from napari_msgp.correction.files import write_corrected

    started = time.perf_counter()
    image = msgp.read_image(source)
    estimate = msgp.estimate(image, level=0)
    estimating = time.perf_counter() - started
    write_corrected(output, image, estimate)
    return {"estimating": estimating, "is_right": is_corrected(source, output, estimate)}


def window(source, output):
    """Press the widget's buttons, and note the longest time that the window does not answer."""
    import napari
    from qtpy.QtCore import QEventLoop, QTimer

    from napari_msgp.viewer.correct import runs
    from napari_msgp.viewer.correct.widget import MsgpWidget

    viewer = napari.Viewer()
    viewer.open(source, plugin="napari-msgp")
    widget = MsgpWidget(viewer)
    viewer.window.add_dock_widget(widget)
    widget.form.level.value = 0
    runs._ask_where = lambda *_: Path(output)
    loop, pauses = QEventLoop(), []
    for button in (widget.run_button.native, widget.outcome.save_button):
        QTimer.singleShot(1000, loop.quit)
        loop.exec()
        QTimer.singleShot(0, button.click)
        while True:
            started = time.perf_counter()
            QTimer.singleShot(10, loop.quit)
            loop.exec()
            pauses.append(time.perf_counter() - started)
            if not widget.worker.busy:
                break
    found = next(layer for layer in viewer.layers if "msgp_estimate" in layer.metadata)
    estimate = found.metadata["msgp_estimate"]
    is_right = estimate.level == 0 and is_corrected(source, output, estimate)
    return {"pauses": np.percentile(pauses, [99, 100]).tolist(), "is_right": is_right}


def is_corrected(source, output, estimate):
    import napari_msgp as msgp

    saved, corner = msgp.read_image(output), np.s_[-700:, -700:]
    expected = msgp.correct(np.asarray(msgp.read_image(source)[corner]), estimate)
    is_right = np.array_equal(np.asarray(saved[corner]), expected)
    return bool(is_right and saved.pyramid and saved.metadata["scale"] == (0.25, 0.25))


def in_own_process(job, *arguments):
    command = [sys.executable, __file__, "--job", job.__name__, *map(str, arguments)]
    started = time.perf_counter()
    result = json.loads(subprocess.check_output(command))
    return result | {"seconds": time.perf_counter() - started}


def run_job(name, source, other):
    if name == "make":
        result = make(source, float(other))
    else:
        result = {"copy": copy, "correct": correct, "window": window}[name](source, other)
    unit = 1 if sys.platform == "darwin" else 1024
    print(json.dumps(result | {"gb": resource.getrusage(0).ru_maxrss * unit / 1e9}))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megapixels", type=float, default=1000)
    parser.add_argument("--folder", help="where the temporary files go")
    parser.add_argument("--window", action="store_true", help="also do the job in napari")
    parser.add_argument("--job", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        return run_job(*options.job)

    passed = True
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        source, pyramid = Path(name, "source.ome.tif"), Path(name, "a.ome.tif")
        pixels = in_own_process(make, source, options.megapixels)["pixels"]
        print(f"{pixels / 1e9:.2f} gigapixels of uint8 RGB, {3 * pixels / 1e9:.1f} GB decoded")
        peer = in_own_process(copy, source, pyramid)
        print(f"the copy: peak {peer['gb']:.2f} GB, {peer['seconds']:.0f} s")
        pyramid.unlink()
        jobs = [(correct, source, pyramid), (correct, source, Path(name, "a.ome.zarr"))]
        jobs += [(window, pyramid, Path(name, "window.ome.tif"))] * options.window
        for job, *files in jobs:
            result = in_own_process(job, *files)
            passed &= result["is_right"] and result["gb"] < LIMIT_GB
            if job is correct:
                more = f"{result['estimating']:.0f} s estimating"
            else:
                more = "99% of pauses under {:.2f} s, the longest {:.2f} s".format(
                    *result["pauses"]
                )
            print(
                f"{files[1].name}: peak {result['gb']:.2f} GB, {result['seconds']:.0f} s "
                f"({result['seconds'] / peer['seconds']:.1f}x the copy; {more}), "
                f"right: {result['is_right']}",
                flush=True,
            )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
