"""Scoring methods, and other tools' predictions, against measured lights."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

from ..collection.discovery import find_images, mask_finder
from ..color.angles import angular_error, unit
from ..color.image import ColorImage, as_color_image
from ..color.transfer import Encoding
from ..errors import FileError, MsgpError
from ..estimation.registry import METHODS, get_method
from ..io.masks import read_mask
from ..io.reading import read_image
from ..progress import Progress, ignore_progress
from .data_sets import Mask, Truth
from .scores import Evaluation, ImageScore, summarise
from .table import Row
from .truth import match_names, read_predictions, read_truth, truth_files

Place = str | PathLike[str]


def evaluate(
    folder: Place,
    truth: Place | None = None,
    methods: str | Iterable[str] | None = None,
    *,
    predictions: Place | Iterable[Place] = (),
    masks: Place | None = None,
    encoding: Encoding = "auto",
    black_level: float = 0,
    white_level: float | None = None,
    max_pixels: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Evaluation:
    """Measure the angular error of methods on images whose light is known.

    Parameters
    ----------
    folder
        The images, with subfolders.
    truth
        A table with file, r, g, b; a .mat file of Gehler-Shi or NUS; or a folder that holds
        these. By default `folder`.
    methods
        Names, "all", or variants such as "msgp:bandwidth=0.01". By default "msgp", or none if
        there are `predictions`.
    predictions
        Tables like `truth` from other tools. Each is scored under its file's stem.
    masks
        A folder of masks named as the images, or one mask for all. White = use.
    encoding, black_level, white_level, max_pixels
        As for `estimate` and `read_image`. Levels given here win over the truth's.
    progress
        Called with the share of the images that is done.
    **options
        Method options. Each goes to the methods that have it.

    Returns
    -------
    The scores by method. An image that fails is counted and named there, and the rest go on.
    """
    root = Path(folder)
    tables = [predictions] if isinstance(predictions, str | PathLike) else list(predictions)
    if methods is None:
        methods = [] if tables else ["msgp"]
    chosen = resolve_methods(options.pop("method", methods), options)
    if not chosen and not tables:
        raise MsgpError("There is nothing to evaluate. Name a method, or give predictions.")
    mask_place = None if masks is None else Path(masks)
    reading = _Reading(mask_finder(mask_place), encoding, black_level, white_level, max_pixels)
    images = sorted(find_images(root, mask_place or root / "masks")) if chosen else []
    sources = truth_files(root if truth is None else Path(truth))
    truths, unmeasured = read_truth(sources, root, images if chosen else find_images(root))
    names = [each.name for each in truths]
    warnings = _listed("Not scored, as the truth gives no light", unmeasured)

    predicted: dict[str, list[ImageScore]] = {}
    for table in map(Path, tables):
        rows, unknown = read_predictions(table, names + unmeasured)
        warnings += _listed(f"Not scored from {table.name}, as the truth lacks them", unknown)
        label = str(table) if table.stem in (*chosen, *predicted) else table.stem
        predicted[label] = [_score_prediction(each, rows.get(each.name)) for each in truths]

    measured: dict[str, list[ImageScore]] = {}
    if chosen:
        files = match_names(names + unmeasured, images, any_extension=False)
        found = [file for file in files[: len(truths)] if file]
        if not found:
            raise FileError(
                f"{root} holds none of the images in {sources[0]}, such as {names[0]!r}. "
                "Check the folder, and the names' extensions."
            )
        warnings += _listed("Not scored, as the truth lacks them", sorted({*images} - {*files}))
        warnings += _mask_warnings(root, mask_place, reading, found)
        pairs = list(zip(truths, files, strict=False))
        measured = _measure(root, pairs, chosen, reading, progress or ignore_progress)
        warnings += _listed("Taken as sRGB; if linear, set the encoding", reading.taken_as_srgb)

    masks_used = filter(None, map(reading.mask_of, images))
    inputs = {*sources, *map(Path, tables), *(root / image for image in images), *masks_used}
    scores = {label: summarise(scored) for label, scored in (measured | predicted).items()}
    return Evaluation(scores, warnings, frozenset(path.absolute() for path in inputs))


@dataclass(frozen=True)
class _Reading:
    mask_of: Callable[[str], Path | None]
    encoding: Encoding
    black_level: float
    white_level: float | None
    max_pixels: int | None
    taken_as_srgb: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # A bad setting is one error, not a failure for each image.
        as_color_image([[[0, 0, 0]]], self.encoding, self.black_level, self.white_level)

    def load(self, root: Path, file: str | None, truth: Truth) -> tuple[ColorImage, Mask | None]:
        if file is None:
            raise FileError(f"No image of this name is in {root}.")
        image = as_color_image(
            read_image(root / file, encoding=self.encoding, max_pixels=self.max_pixels),
            black_level=self.black_level or truth.black_level,
            white_level=self.white_level or truth.white_level,
        )
        if image.curve is None and not image.assumed_curve.is_linear:
            self.taken_as_srgb.append(file)
        if mask_file := self.mask_of(file):
            return image, read_mask(mask_file)
        return image, truth.outside_chart(*image.shape[-3:-1]) if truth.outside_chart else None


def _measure(
    root: Path,
    pairs: list[tuple[Truth, str | None]],
    methods: Mapping[str, tuple[str, dict[str, Any]]],
    reading: _Reading,
    progress: Progress,
) -> dict[str, list[ImageScore]]:
    # One image at a time: each estimate has the machine to itself, so that its time is true.
    timers = {label: _Timer(*method) for label, method in methods.items()}
    scores: dict[str, list[ImageScore]] = {label: [] for label in methods}
    for done, (truth, file) in enumerate(pairs):
        progress(done / len(pairs))
        unscored = ImageScore(truth.name, _direction(truth.light))
        try:
            image, mask = reading.load(root, file, truth)
        except MsgpError as error:
            for results in scores.values():
                results.append(replace(unscored, failure=str(error)))
            continue
        for label, timer in timers.items():
            scores[label].append(timer.score(unscored, image, mask))
    progress(1.0)
    return scores


@dataclass
class _Timer:
    method: str
    options: dict[str, Any]
    warm_for: set[Any] = field(default_factory=set)

    def score(self, unscored: ImageScore, image: ColorImage, mask: Mask | None) -> ImageScore:
        from ..estimation.estimate import estimate

        kind = (image.dtype, image.shape[-1], mask is None)
        if kind not in self.warm_for:  # the first call loads or compiles code
            with suppress(MsgpError):
                estimate(image, self.method, mask, **self.options)
                self.warm_for.add(kind)
        start = perf_counter()
        try:
            found = estimate(image, self.method, mask, **self.options)
        except MsgpError as error:
            return replace(unscored, failure=str(error))
        seconds = perf_counter() - start
        return replace(
            _scored(unscored, found.illuminant),
            confidence=float(found.confidence),
            seconds=seconds,
            warnings=tuple(found.warnings),
        )


def _score_prediction(truth: Truth, row: Row | None) -> ImageScore:
    unscored = ImageScore(truth.name, _direction(truth.light))
    if row is None:
        return replace(unscored, failure="The predictions have no row for it.")
    if row.light is None:
        return replace(unscored, failure=row.problem or f"Its light on line {row.line} is blank.")
    return _scored(unscored, row.light)


def _scored(unscored: ImageScore, light: Any) -> ImageScore:
    error = float(angular_error(light, unscored.truth))
    return replace(unscored, error=error, illuminant=_direction(light))


def _direction(light: Any) -> tuple[float, ...]:
    return tuple(unit(light).tolist())


def _mask_warnings(
    root: Path, masks: Path | None, reading: _Reading, files: list[str]
) -> list[str]:
    if masks is None:
        unused = root / "masks"
        return [f"The masks in {unused} were not used. Give them as masks."] * unused.is_dir()
    unmasked = [file for file in files if not reading.mask_of(file)]
    if len(unmasked) == len(files):
        raise FileError(f"{masks} holds no mask for these images. Name them as in {files[0]}.")
    return _listed(f"Scored without a mask, as {masks} has none", unmasked)


def _listed(what: str, names: list[str]) -> list[str]:
    """One warning about many images, or none."""
    if not names:
        return []
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    return [f"{what}: {', '.join(names[:10])}{more}."]


def resolve_methods(
    methods: str | Iterable[str], shared: dict[str, Any]
) -> dict[str, tuple[str, dict[str, Any]]]:
    """The method and checked options for each label, such as "msgp:bandwidth=0.01".

    "all" stands for every general method. A `shared` option goes to the methods that have it.
    """
    general = [method.name for method in METHODS.values() if method.general]
    given = [methods] if isinstance(methods, str) else methods
    labels = [label for name in given for label in (general if name == "all" else [name])]
    resolved = {}
    unused = set(shared)
    for label in labels:
        name, _, settings = label.partition(":")
        method = get_method(name)
        options = {own.name: shared[own.name] for own in method.options if own.name in shared}
        unused -= set(options)
        resolved[label] = (method.name, method.resolve(options | _parse_settings(settings)))
    if unused:
        raise MsgpError(
            f"None of the chosen methods has the option {min(unused)!r}. "
            "Remove it, or add a method that has it."
        )
    return resolved


def _parse_settings(settings: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in filter(None, settings.split(",")):
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise MsgpError(f"{setting!r} sets no option. Write it as in msgp:bandwidth=0.01.")
        try:
            options[name] = float(value)
        except ValueError:
            options[name] = value
    return options
