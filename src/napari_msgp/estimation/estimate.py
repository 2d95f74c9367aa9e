"""From a user's image and options to an `Estimate`."""

from __future__ import annotations

from typing import Any

from ..color.transfer import Encoding
from ..progress import Progress, ignore_progress
from .job import Job
from .result import Estimate, FrameEstimates
from .scene import Scene
from .stacks import check_smoothing


def estimate(
    image: Any,
    method: str | None = None,
    mask: Any = None,
    encoding: Encoding = "auto",
    black_level: float = 0,
    white_level: float | None = None,
    *,
    level: int | None = None,
    maps: bool = True,
    progress: Progress | None = None,
    **options: Any,
) -> Estimate:
    """Find the colour of the light in an image.

    Parameters
    ----------
    image
        RGB or RGBA of shape (..., H, W, C): a NumPy, dask or zarr array, a list of pyramid
        levels, or the result of `read_image`. A stack gets one robust light, and no maps.
    method
        "auto" suits most images; `methods` lists the others. With no name it is "msgp", unless a
        ``model`` or a ``flat`` is given, which then sets the light.
    mask
        H×W, true where pixels may be used.
    encoding
        "srgb", "linear" or a gamma. "auto" follows the file, and else takes uint8 as sRGB and
        the rest as linear.
    black_level, white_level
        The stored values for no light and for saturation. By default they come from the file;
        else black is 0, and saturation is judged from the values.
    level
        The pyramid level to use; by default the largest of at most 16 megapixels.
    maps
        False leaves out the grayness map and the points, which is faster. The light is the same.
    progress
        Called with the share of the work that is done.
    **options
        The method's own, such as ``percentage=0.1``. Any method takes ``flat`` and ``dark``
        frames, an ``adaptation``, and ``all_pixels=True`` to keep captions and fills in.

    Returns
    -------
    Estimate
        The light, its confidence and warnings, and the evidence.

    Raises
    ------
    MsgpError
        A `ValueError`, if the input is malformed or holds no evidence of its light.

    Examples
    --------
    >>> import napari_msgp as msgp
    >>> from skimage import data
    >>> found = msgp.estimate(data.astronaut(), "auto")
    >>> found.basis
    'gray pixels'
    """
    job = Job.of(image, method, mask, encoding, black_level, white_level, level, options)
    return job.one_light(progress or ignore_progress, maps=maps)


def estimate_frames(
    image: Any,
    method: str | None = None,
    mask: Any = None,
    encoding: Encoding = "auto",
    black_level: float = 0,
    white_level: float | None = None,
    *,
    smoothing: float = 0,
    level: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> FrameEstimates:
    """Find a light for each frame of a stack.

    Parameters
    ----------
    image, method, encoding, black_level, white_level, level, progress, **options
        As for `estimate`.
    mask
        H×W, or one for each frame.
    smoothing
        The σ, in frames, of a Gaussian mean along the first axis.

    Returns
    -------
    FrameEstimates
        The lights. A frame that gives none is listed in its ``failures``.

    Examples
    --------
    >>> import napari_msgp as msgp
    >>> import numpy as np
    >>> from skimage import data
    >>> stack = np.stack([data.astronaut(), data.astronaut() // 2])
    >>> msgp.estimate_frames(stack, "auto").illuminants.shape
    (2, 3)
    """
    job = Job.of(image, method, mask, encoding, black_level, white_level, level, options)
    return job.each_frame(check_smoothing(smoothing), progress or ignore_progress)


def reestimate(
    previous: Estimate,
    image: Any,
    method: str | None = None,
    mask: Any = None,
    encoding: Encoding = "auto",
    black_level: float = 0,
    white_level: float | None = None,
    *,
    level: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Estimate:
    """`estimate`, with the grayness map of `previous` if that still holds.

    The caller promises that the pixels and the mask are those of `previous`.
    """
    job = Job.of(image, method, mask, encoding, black_level, white_level, level, options)
    known = previous.grayness if job.has_grayness_of(previous) else None
    return job.one_light(progress or ignore_progress, known)


def given(image: Any, light: Any, **options: Any) -> Estimate:
    """A light that the user states, as RGB or as text such as "3200K", with the common options."""
    return Job.of(image, "msgp", options=options).with_light(light)


def scene_of(image: Any, mask: Any = None, level: int | None = None, **options: Any) -> Scene:
    """An image as the methods see it under the common options; of a stack, the middle frame."""
    job = Job.of(image, "msgp", mask, level=level, options=options)
    middle = tuple(size // 2 for size in job.image.shape[:-3])
    return job.flattened(job.scene(middle, ignore_progress, maps=False))
