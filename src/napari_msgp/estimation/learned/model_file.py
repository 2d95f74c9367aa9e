"""The model file: an .npz archive of plain arrays and one JSON header. It holds no pickle.

Format 1 is promised to open in every later version. Its arrays are those of `SHAPES`, of which a
model has the prior's, FFCC's, both or neither. The constants of the learners and of `Rig` that
prediction uses are part of the format.
"""

import io
import json
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import __version__
from ...errors import FileError
from .ffcc import BINS, Ffcc
from .model import LEARNERS, Model
from .prior import Prior
from .rig import Rig

KIND, FORMAT = "napari-msgp model", 1
SHAPES = {
    "palettes": (-1, 4, 2),
    "prior_offset": (2,),
    "prior_scatter": (2, 2),
    "prior_lights": (-1, 2),
    "prior_spreads": (-1, 2, 2),
    "prior_weights": (-1,),
    "ffcc_weights": (3, BINS, BINS),
    "ffcc_centre": (2,),
}


def load_model(path: str | os.PathLike[str]) -> Model:
    """The model in a file. It is read again only if the file has changed."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise FileError(
            f"The model {path} cannot be read: {error.strerror}. Check the path."
        ) from None
    return _decoded(content, os.fspath(path))


def encoded(model: Model) -> bytes:
    header = {
        "kind": KIND,
        "format": FORMAT,
        "made_by": __version__,
        "learner": model.learner,
        "cameras": model.rig.cameras,
        "color_spaces": model.rig.color_spaces,
        "encodings": model.rig.encodings,
        "bases": model.rig.bases,
        "reach": model.rig.reach,
        "labels": model.labels,
        "accepted": model.accepted,
        "error_before": model.error_before,
        "error_after": model.error_after,
        "margin": model.margin,
        "warnings": model.warnings,
    }
    arrays: dict[str, Any] = {"header": json.dumps(header), "palettes": model.rig.palettes}
    if model.prior:
        arrays["prior_offset"] = model.prior.offset
        arrays["prior_scatter"] = model.prior.scatter
        arrays["prior_lights"] = model.prior.lights
        arrays["prior_spreads"] = model.prior.spreads
        arrays["prior_weights"] = model.prior.weights
    if model.ffcc:
        arrays["ffcc_weights"] = model.ffcc.weights
        arrays["ffcc_centre"] = model.ffcc.centre
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


@lru_cache(maxsize=4)
def _decoded(content: bytes, path: str) -> Model:
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            header = json.loads(archive["header"].item())
            if header["kind"] != KIND:
                raise ValueError(header["kind"])
            if header["format"] == FORMAT:
                return _model(header, archive)
    except Exception:  # zipfile, zlib, NumPy and json each raise several kinds
        raise FileError(
            f"{path} is damaged, or is not a model from 'msgp train'. Copy it again, or train anew."
        ) from None
    raise FileError(
        f"{path} is a model of format {header['format']}, and this version reads format {FORMAT}. "
        "Upgrade napari-msgp, or train the model again."
    )


def _model(header: dict[str, Any], archive: Mapping[str, NDArray]) -> Model:
    def array(name: str) -> NDArray:
        values = archive[name]
        fits = values.size and values.reshape(SHAPES[name]).shape == values.shape
        if not (fits and values.dtype.kind == "f" and np.isfinite(values).all()):
            raise ValueError(name)
        return values

    prior = ffcc = None
    if header["learner"] not in LEARNERS:
        raise ValueError(header["learner"])
    if header["learner"] in ("prior", "both"):
        prior = Prior(
            array("prior_offset"),
            array("prior_scatter"),
            array("prior_lights"),
            array("prior_spreads"),
            array("prior_weights"),
        )
        np.linalg.cholesky([prior.scatter, *prior.spreads])  # raises unless all are covariances
        if not len(prior.lights) == len(prior.spreads) == np.count_nonzero(prior.weights > 0):
            raise ValueError("prior_weights")
    if header["learner"] in ("ffcc", "both"):
        ffcc = Ffcc(array("ffcc_weights"), array("ffcc_centre"))
    rig = Rig(
        tuple(header["cameras"]),
        tuple(header["color_spaces"]),
        tuple(header["encodings"]),
        tuple(header["bases"]),
        array("palettes"),
        float(header["reach"]),
    )
    return Model(
        prior,
        ffcc,
        rig,
        dict(header["labels"]),
        int(header["accepted"]),
        float(header["error_before"]),
        float(header["error_after"]),
        float(header["margin"]),
        list(header["warnings"]),
    )
