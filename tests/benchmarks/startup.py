"""Time `msgp estimate` on a 3 MP JPEG against `python -c "import numba"`. The aim is 3× or less.

    python tests/benchmarks/startup.py [--runs N]
    python tests/benchmarks/startup.py --first-use [--against CHECKOUT]

The second form gives the processor time of a first estimate and correction with nothing compiled,
and of the next. CHECKOUT is another version of this project, to run beside this one.
"""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from PIL import Image
from skimage import data

ONE_USE = """
import time, skimage.data, napari_msgp as msgp
image = skimage.data.astronaut()
msgp.correct(image, msgp.estimate(image))
print(time.process_time())
"""


def seconds(command):
    start = perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return perf_counter() - start


def first_and_next_use(checkout):
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout / "src")}
        command = [sys.executable, "-c", ONE_USE]
        return [float(subprocess.check_output(command, env=settings)) for _ in range(2)]


def compare_first_use(against):
    first, warm = first_and_next_use(Path(__file__).parents[2])
    print(f"First use {first:.1f} s, afterwards {warm:.1f} s", flush=True)
    if against:
        other, warm = first_and_next_use(against)
        print(f"{against}: {other:.1f} s and {warm:.1f} s; first use ÷ theirs {first / other:.2f}")


def compare_commands(runs):
    msgp = shutil.which("msgp", path=sysconfig.get_path("scripts"))
    with tempfile.TemporaryDirectory() as folder:
        photo = Path(folder) / "photo.jpg"
        Image.fromarray(data.astronaut()).resize((2000, 1500)).save(photo, quality=92)
        commands = {
            'python -c "import numba"': [sys.executable, "-c", "import numba"],
            "msgp --version": [msgp, "--version"],
            "msgp estimate": [msgp, "estimate", photo],
            "msgp correct": [msgp, "correct", photo, Path(folder) / "out.jpg", "--overwrite"],
        }
        # In turns, so that a busy moment slows all alike. The first turn fills the caches.
        turns = [[seconds(command) for command in commands.values()] for _ in range(runs + 1)][1:]
    times = [median(column) for column in zip(*turns, strict=True)]
    for name, time in zip(commands, times, strict=True):
        print(f"{name:<26}{time:6.2f} s {time / times[0]:6.2f}×")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=9)
    parser.add_argument("--first-use", action="store_true")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    if options.against and not (options.against / "src" / "napari_msgp").is_dir():
        parser.error(f"{options.against} has no src/napari_msgp")
    if options.first_use or options.against:
        compare_first_use(options.against)
    else:
        compare_commands(options.runs)


if __name__ == "__main__":
    main()
