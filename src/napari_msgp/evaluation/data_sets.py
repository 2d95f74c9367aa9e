"""The MATLAB truth files of the Gehler-Shi and NUS sets, with their levels and colour charts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError

Mask = NDArray[np.bool_]

# Gehler-Shi has two cameras: files named IMG_* are from the Canon 5D, the rest from the 1D.
CANON_5D_BLACK, GEHLER_SHI_WHITE = 129, 3692
GEHLER_SHI_PREFIXES = ("8D5U", "IMG_")
NUS_CAMERAS = (
    *("Canon1DsMkIII", "Canon600D", "FujifilmXM1", "NikonD40", "NikonD5200", "OlympusEPL6"),
    *("PanasonicGX1", "SamsungNX2000", "SonyA57"),
)


@dataclass(frozen=True)
class Truth:
    """An image's measured light, and what its data set says about reading it.

    `outside_chart` makes the mask that hides the colour chart, for a height and a width. A light
    that `is_accepted` is no measurement, but an estimate that someone approved in Review.
    """

    name: str
    light: tuple[float, ...]
    black_level: float | None = None
    white_level: float | None = None
    outside_chart: Callable[[int, int], Mask] | None = None
    encoding: str = "auto"
    camera: str = ""
    is_accepted: bool = False


def nus_camera(name: str) -> str:
    """The camera in the name of one of NUS's images, whose files do not state it."""
    prefix = PurePosixPath(name.replace("\\", "/")).name.partition("_")[0]
    return prefix if prefix in NUS_CAMERAS else ""


def read_mat(path: Path, folder: Path, images: Iterable[str]) -> list[Truth]:
    """The truth in a .mat file, for the `images` found in `folder`."""
    from scipy.io import loadmat

    try:
        variables = loadmat(path)
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise FileError(f"{path} cannot be read ({error}). Download it again.") from None
    try:
        if "groundtruth_illuminants" in variables:
            return _nus(variables)
        if "real_rgb" in variables:
            return _gehler_shi(path, variables["real_rgb"], folder, images)
    except (KeyError, IndexError, TypeError) as error:
        raise FileError(f"{path} is incomplete ({error}). Download it again.") from None
    raise FileError(
        f"{path} is not a Gehler-Shi or NUS truth file: it has neither real_rgb nor "
        "groundtruth_illuminants. Save its lights as a CSV table with file,r,g,b."
    )


def _nus(variables: dict[str, Any]) -> list[Truth]:
    black, white = (float(variables[key].flat[0]) for key in ("darkness_level", "saturation_level"))
    lights, boxes = variables["groundtruth_illuminants"], variables["CC_coords"]
    return [
        Truth(
            f"{np.ravel(name)[0].strip()}.png",
            tuple(lights[index].tolist()),
            black,
            white,
            partial(_outside_box, boxes[index]),
            camera=nus_camera(np.ravel(name)[0]),
        )
        for index, name in enumerate(variables["all_image_names"].flat)
    ]


def _outside_box(box: NDArray, height: int, width: int) -> Mask:
    top, bottom, left, right = (int(edge) for edge in box)  # from 1, both ends included
    if top > height or left > width:
        raise FileError("Its colour chart lies outside the image. Use the full-size PNG files.")
    mask = np.ones((height, width), bool)
    mask[max(top - 1, 0) : bottom, max(left - 1, 0) : right] = False
    return mask


def _gehler_shi(path: Path, lights: NDArray, folder: Path, images: Iterable[str]) -> list[Truth]:
    pngs = [PurePosixPath(image) for image in images if image.lower().endswith(".png")]
    pngs.sort(key=lambda image: image.name)
    if len(pngs) != len(lights):
        raise FileError(
            f"{path} has {len(lights)} lights in the order of the file names, but {folder} holds "
            f"{len(pngs)} PNG files. Put the whole set there, and no other PNG file."
        )
    if renamed := [image for image in pngs if not image.name.startswith(GEHLER_SHI_PREFIXES)]:
        raise FileError(
            f"{path} goes by the order of the original file names, and {renamed[0]} is not one. "
            "Restore the names, or use a CSV table with file,r,g,b."
        )
    charts = {file.name: file for file in folder.rglob("*_macbeth.txt")}
    return [
        Truth(
            str(image),
            tuple(light.tolist()),
            CANON_5D_BLACK if image.name.startswith("IMG") else 0,
            GEHLER_SHI_WHITE,
            partial(_outside_corners, charts.get(f"{image.stem}_macbeth.txt")),
        )
        for image, light in zip(pngs, lights, strict=True)
    ]


def _outside_corners(path: Path | None, height: int, width: int) -> Mask:
    from skimage.draw import polygon2mask

    if path is None:
        raise FileError(
            "Its colour chart's *_macbeth.txt is missing. Unpack the set's mask coordinates "
            "into the image folder, or give masks."
        )
    try:
        size, *corners = np.loadtxt(path, max_rows=5)
        outline = np.array(corners)[[0, 1, 3, 2]] / size * (width, height)  # listed in a Z
    except (OSError, ValueError, IndexError) as error:
        raise FileError(f"{path} holds no chart corners ({error}). Download it again.") from None
    return ~polygon2mask((height, width), outline[:, ::-1])
