"""Training: try each learner on labels that it has not seen, and keep what helps."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...color.angles import angular_error, unit
from ...errors import MsgpError
from ...progress import Progress, ignore_progress, portion
from .chroma import Floats, to_chroma, to_light
from .description import Description, Example
from .ffcc import STRENGTHS, Ffcc, spectra_of
from .model import Model
from .prior import Prior
from .rig import Rig

FEWEST_LABELS = 5
FEWEST_FOR_FFCC = 10
SMALLEST_GAIN_DEGREES = 0.05


def fit(examples: Iterable[Example], progress: Progress | None = None) -> Model:
    """The model that does best by cross-validation on the fixed examples.

    The accepted ones enter only afterwards, in the prior's range of lights. They may be an
    earlier model's answers, and so echo the very labels that were held out.
    """
    progress, examples = progress or ignore_progress, list(examples)
    fixed = [example for example in examples if example.is_fixed]
    accepted = [example for example in examples if not example.is_fixed]
    check_enough(len(fixed), len(accepted))
    images, lights = [example.description for example in fixed], lights_of(fixed)

    guesses = {"auto": np.array([image.guess for image in images])}
    guesses["prior"] = _held_out_prior(images, lights)
    if len(fixed) >= FEWEST_FOR_FFCC:
        strength, guesses["ffcc"] = best_strength(images, lights, portion(progress, 0, 0.85))
        guesses["both"] = (guesses["prior"] + guesses["ffcc"]) / 2
    errors = {learner: _errors(guessed, lights) for learner, guessed in guesses.items()}
    chosen = _choose(errors)

    prior = ffcc = None
    if chosen in ("prior", "both"):
        prior = Prior.fit(images, lights, lights_of(accepted))
    if chosen in ("ffcc", "both"):
        ffcc = Ffcc.fit(spectra_of(images), lights, strength, portion(progress, 0.85, 1))
    rig = Rig.of([example.description for example in examples])
    progress(1.0)
    return Model(
        prior,
        ffcc,
        rig,
        {example.name: unit(example.light).tolist() for example in fixed},
        len(accepted),
        float(errors["auto"].mean()),
        float(errors[chosen].mean()),
        2 * _standard_error(errors["auto"] - errors[chosen]),
        _mixture_warnings(rig),
    )


def check_enough(fixed: int, accepted: int) -> None:
    if fixed < FEWEST_LABELS:
        aside = f" The {accepted} that were only accepted do not count." if accepted else ""
        raise MsgpError(
            f"Too few labels to learn from: {fixed}, where at least {FEWEST_LABELS} are needed."
            f"{aside} Fix or measure the light of more images; 20 are a good start."
        )


def lights_of(examples: Sequence[Example]) -> Floats:
    """Their chroma, N×2."""
    for example in examples:
        if not (unit(example.light) > 0).all():
            raise MsgpError(f"The light of {example.name} lacks a channel. Give R, G, B above 0.")
    return to_chroma(np.array([unit(example.light) for example in examples]).reshape(-1, 3))


def folds_of(count: int, folds: int | None = None) -> list[NDArray[np.bool_]]:
    """For each fold, which of `count` items it holds out: at random, but the same each time."""
    folds = folds or (5 if count < 100 else 3)  # with few labels, each one missing is felt
    order = np.random.RandomState(0).permutation(count)  # this generator's stream is frozen
    return [order % folds == fold for fold in range(folds)]


def best_strength(
    images: Sequence[Description], lights: Floats, progress: Progress
) -> tuple[float, Floats]:
    """FFCC's best regularisation, and its guess under that for each image when held out."""
    spectra, folds = spectra_of(images), folds_of(len(images))
    guesses = {strength: np.empty_like(lights) for strength in STRENGTHS}
    trials = [(strength, held) for strength in STRENGTHS for held in folds]
    for done, (strength, held) in enumerate(trials):
        part = portion(progress, done / len(trials), (done + 1) / len(trials))
        ffcc = Ffcc.fit(spectra[~held], lights[~held], strength, part)
        guesses[strength][held] = [ffcc.posterior(images[i]).mean for i in np.flatnonzero(held)]
    return min(guesses.items(), key=lambda trial: _errors(trial[1], lights).mean())


def _held_out_prior(images: Sequence[Description], lights: Floats) -> Floats:
    guesses = np.empty_like(lights)
    for held in folds_of(len(images)):
        prior = Prior.fit([images[i] for i in np.flatnonzero(~held)], lights[~held])
        guesses[held] = [prior.posterior(images[i]).mean for i in np.flatnonzero(held)]
    return guesses


def _choose(errors: dict[str, Floats]) -> str:
    """Among few labels the lowest error is partly luck, so one learner must clearly beat both."""
    chosen = min(errors.keys() - {"auto"}, key=lambda learner: (errors[learner].mean(), learner))
    if "both" in errors:
        lead = errors["both"] - errors[chosen]
        chosen = chosen if lead.mean() > _standard_error(lead) else "both"
    is_gain = (errors["auto"] - errors[chosen]).mean() > SMALLEST_GAIN_DEGREES
    return chosen if is_gain else "auto"


def _errors(guesses: Floats, lights: Floats) -> Floats:
    return np.asarray(angular_error(to_light(guesses), to_light(lights)))


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def _mixture_warnings(rig: Rig) -> list[str]:
    kinds = {"cameras": rig.cameras, "colour spaces": rig.color_spaces, "encodings": rig.encodings}
    return [
        f"The images have several {what} ({', '.join(names)}). A model for each would do better, "
        "and if they show the same scenes, the expected error is too low."
        for what, names in kinds.items()
        if len(names) > 1
    ]


def worth_annotating(
    lights: ArrayLike, confidences: ArrayLike, annotated_lights: ArrayLike, count: int = 10
) -> list[int]:
    """The indices of the images whose labels would teach most, best first.

    Each pick is the image that brings a label closest to the most other images' `lights`, with
    the doubtful ones counting more. So picks cover the range, and pass over lone oddities.
    """
    points, known = (
        to_chroma(np.maximum(np.reshape(each, (-1, 3)), 1e-6))
        for each in (lights, annotated_lights)
    )
    doubts = 1.1 - np.asarray(confidences, np.float64)
    # A few hundred of each side stand for a large collection.
    candidates = np.argsort(-doubts, kind="stable")[: max(500, count)]
    step = len(points) // 2000 + 1
    distances = np.linalg.norm(points[candidates, None] - points[::step], axis=-1)
    gaps = np.ones(distances.shape[1])
    for light in known:
        gaps = np.minimum(gaps, np.linalg.norm(points[::step] - light, axis=1))
    picks: list[int] = []
    for _ in range(min(count, len(candidates))):
        closer = np.maximum(gaps - distances, 0) @ doubts[::step]
        worth = (closer + 1e-9) * doubts[candidates]
        worth[picks] = -1
        picks.append(int(worth.argmax()))
        gaps = np.minimum(gaps, distances[picks[-1]])
    return candidates[picks].tolist()
