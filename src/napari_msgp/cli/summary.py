"""Printing a file's light, for people or as JSON."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..color.image import ColorImage
from ..estimation.result import Estimate, FrameEstimates
from .output import print_json, report


def print_light(
    file: Path,
    image: ColorImage,
    light: Estimate | FrameEstimates,
    *,
    as_json: bool,
    written: tuple[Path, float] | None = None,
) -> None:
    """Print the result on stdout and its warnings on stderr. `written`: output, clipped share."""
    result = {"file": str(file), **light.to_dict()}
    if written:
        result |= {"output": str(written[0]), "clipped": written[1]}
    if as_json:
        print_json(result)
    else:
        lines = (f"  {label:<12}{text}" for label, text in _described(result, image))
        print(file, *lines, sep="\n", flush=True)
    for warning in result["warnings"]:
        report(f"Warning: {file}: {warning}")


def _described(result: dict[str, Any], image: ColorImage) -> Iterable[tuple[str, str]]:
    yield "illuminant", _triple(result["illuminant"])
    yield "gains", _triple(result["gains"])
    yield "method", result["method"]
    if result["method"] != "given":
        yield "confidence", f"{result['confidence']:.2f}"
    levels = [
        f"{name} level {result[f'{name}_level']:g}"
        for name in ("black", "white")
        if result[f"{name}_level"]
    ]
    yield (
        "encoding",
        ", ".join([result["encoding"] + ("" if image.curve else " (assumed)"), *levels]),
    )
    if image.pyramid and result["method"] != "given":
        height, width = image.levels[result["level"]].shape[-3:-1]
        yield "level", f"{result['level']} of 0-{len(image.pyramid)} ({width} x {height} pixels)"
    for frame in result.get("frames", ()):
        label = "frame " + ",".join(map(str, frame["index"])) + " "
        if "error" in frame:
            yield label, f"no estimate: {frame['error']}"
        else:
            yield label, f"{_triple(frame['illuminant'])}  confidence {frame['confidence']:.2f}"
    if "output" in result:
        yield "output", result["output"]
        yield "clipped", f"{result['clipped']:.2%} of pixels"


def _triple(values: list[float]) -> str:
    return ",".join(f"{value:.4f}" for value in values)
