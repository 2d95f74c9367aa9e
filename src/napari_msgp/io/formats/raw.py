"""Camera RAW, through rawpy: linear camera RGB with no white balance applied."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ...color.image import ColorImage
from ...color.primaries import SRGB_PRIMARIES
from ...color.transfer import LINEAR
from ..stored import GRAYSCALE, RGB, StoredImage, Unusable, damaged
from .registry import RAW
from .tiff.checks import check_extents
from .tiff.exif import read_exif


def read_header(path: Path) -> StoredImage:
    try:
        import rawpy
    except ImportError:
        raise Unusable(
            "is a camera RAW file, which needs the raw extra. "
            'Run pip install ".[raw]" in the napari-msgp folder, or pip install rawpy.'
        ) from None

    block = b""
    # Most RAW formats are TIFF inside, which tells of a cut that LibRaw would fill with black.
    with suppress(tifffile.TiffFileError), tifffile.TiffFile(path) as tiff:
        for page in tiff.pages:
            check_extents([page, *(page.aspage().pages or ())])
        block = read_exif(tiff)
    raw = rawpy.RawPy()
    try:
        with path.open("rb") as file:  # By name, LibRaw cannot open every script on Windows.
            raw.open_buffer(file)
    except rawpy.LibRawError:
        raise Unusable(
            "is not a camera RAW file that LibRaw knows, or is truncated. Copy it again, "
            "upgrade rawpy, or convert it to DNG."
        ) from None

    def load() -> ColorImage:
        try:
            with raw:
                return _develop(raw, rawpy.ColorSpace.raw)
        except rawpy.LibRawError as error:
            reason = error.args[0] if error.args else ""
            raise damaged(reason.decode() if isinstance(reason, bytes) else reason) from None

    height, width = raw.sizes.height, raw.sizes.width
    return StoredImage(
        shape=(width, height, 3) if raw.sizes.flip & 4 else (height, width, 3),
        dtype=np.dtype(np.uint16),
        load=load,
        model={1: GRAYSCALE, 3: RGB}.get(raw.num_colors, "from a four-colour sensor"),
        curve=LINEAR,
        metadata={"format": RAW.name, "exif": block},
    )


def _develop(raw: Any, camera_space: Any) -> ColorImage:
    """Demosaic, with the file's black level at 0 and its white level at 65535."""
    matrix = _camera_matrix(raw)
    # Many sensors stop being linear below their largest code, and the file says where.
    linear_limit = min(raw.camera_white_level_per_channel or [0])
    is_plausible = raw.white_level / 2 < linear_limit < raw.white_level
    pixels = raw.postprocess(
        output_color=camera_space,
        output_bps=16,
        gamma=(1, 1),
        user_wb=[1, 1, 1, 1],
        user_sat=linear_limit - min(raw.black_level_per_channel) if is_plausible else None,
        no_auto_bright=True,
        adjust_maximum_thr=0,
    )
    doubt = "No colour matrix is known for this camera, so corrected colours will look dull."
    return ColorImage(
        pixels,
        white_level=65535.0,
        camera_matrix=np.eye(3) if matrix is None else matrix,
        warnings=(doubt,) if matrix is None else (),
    )


def _camera_matrix(raw: Any) -> NDArray[np.float64] | None:
    """From white-balanced camera RGB to linear sRGB. Its rows sum to 1, so gray stays gray."""
    to_camera = np.asarray(raw.rgb_xyz_matrix, np.float64)[:3] @ SRGB_PRIMARIES.to_xyz
    if abs(np.linalg.det(to_camera)) > 1e-6:
        return np.linalg.inv(to_camera / to_camera.sum(axis=1, keepdims=True))
    embedded = np.asarray(raw.color_matrix, np.float64)[:, :3]
    if abs(np.linalg.det(embedded)) > 1e-6:
        return embedded / embedded.sum(axis=1, keepdims=True)
    return None
