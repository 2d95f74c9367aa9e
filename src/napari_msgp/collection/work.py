"""What a worker does with one image. It reads and stages files, and never touches the store."""

import json
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from ..color.image import ColorImage
from ..color.preview import preview, thumbnail
from ..correction.files import write_corrected
from ..correction.images import correct_image
from ..errors import MsgpError, NoEstimateError
from ..estimation.estimate import estimate
from ..io.masks import read_mask
from ..kernels.threads import limit_threads
from ..progress import Cancelled, Progress, ignore_progress
from .fingerprints import digest_of, stamp_of
from .lights import Light, result_key, space_of
from .settings import Settings

THUMBNAIL_SIDE = 160


@dataclass(frozen=True)
class Job:
    """The work that one image needs.

    With `render`, it is shown under `light`, or else under the estimate made now; and is written
    into `staging` if it has an `output` name. The keys tell what is already there.
    """

    file: str
    settings: Settings
    staging: Path
    digest: str | None
    mask: Path | None
    estimate: bool
    render: bool
    light: Light | None
    output: str | None
    thumbnail_key: str | None
    output_key: str | None


@dataclass
class Outcome:
    """Values for the image's row; `output_columns` hold only once `staged` is in place."""

    file: str
    columns: dict[str, Any] = field(default_factory=dict)
    thumbnail: bytes | None = None
    staged: Path | None = None
    output_columns: dict[str, Any] = field(default_factory=dict)


def do_job(job: Job, progress: Progress = ignore_progress) -> Outcome:
    """Whatever goes wrong with the file is returned as its error, so that the rest go on."""
    outcome = Outcome(job.file)
    try:
        with limit_threads(1):  # the other cores have images of their own
            _work(job, outcome, progress)
    except Cancelled:
        raise
    except Exception as error:
        outcome.columns["error"] = cause_of(error).replace(
            str(job.settings.source / job.file), job.file
        )
    return outcome


def measure(
    image: ColorImage, mask: Path | None, settings: Settings, progress: Progress = ignore_progress
) -> Light:
    region = None if mask is None else read_mask(mask)
    # A collection may mix pyramids with plain images.
    level = settings.level and min(settings.level, len(image.levels) - 1)
    found = estimate(
        image, settings.method, region, level=level, progress=progress, **settings.options
    )
    return Light.of(found, space_of(image))


def cause_of(error: Exception) -> str:
    if isinstance(error, MsgpError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There was not enough memory. Try fewer workers."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return f"Unexpected {type(error).__name__}: {error}"


def _work(job: Job, outcome: Outcome, progress: Progress) -> None:
    settings, columns, light = job.settings, outcome.columns, job.light
    path = settings.source / job.file
    digest = job.digest or digest_of(path)
    columns["digest"] = digest
    image = settings.read(path)
    doubts = json.dumps(image.warnings)
    columns |= {"space": space_of(image), "encoding": image.encoding, "warnings": doubts}
    if job.estimate:
        try:
            own = measure(image, job.mask, settings, progress)
        except MsgpError as error:
            if light is None and not isinstance(error, NoEstimateError):
                raise
            columns["no_estimate"] = str(error)
        else:
            columns["estimate"] = own.to_json()
            if settings.mode == "image":
                columns["light"] = columns["estimate"]
                light = light or own
    if not job.render:
        return
    key = result_key(digest, light, settings)
    if key != job.thumbnail_key:
        outcome.thumbnail = _before_and_after(image, light)
        columns["thumbnail_key"] = key
    if light and job.output and key != job.output_key:
        # A name of its own for each attempt: a cluster may run a job twice.
        staged = job.staging / (uuid.uuid4().hex + "".join(Path(job.output).suffixes[-2:])[-16:])
        try:
            clipped = write_corrected(staged, image, light.for_image(image), progress=progress)
        except MsgpError as error:
            raise MsgpError(str(error).replace(str(staged), job.output)) from None
        outcome.output_columns = {
            "output_key": key,
            "output_stamp": stamp_of(staged, renamable=True),
            "output_digest": digest_of(staged),
            "clipped": float(clipped),
        }
        outcome.staged = staged


def _before_and_after(image: ColorImage, light: Light | None) -> bytes:
    """One JPEG, with the image on the left and its correction, or gray, on the right."""
    small = thumbnail(image, THUMBNAIL_SIDE)
    before = preview(small, THUMBNAIL_SIDE)
    after = (
        preview(correct_image(small, light.for_image(small)), THUMBNAIL_SIDE)
        if light
        else np.full_like(before, 128)
    )
    return bytes(imagecodecs.jpeg8_encode(np.hstack([before, after]), level=70))
