"""`msgp train`."""

from pathlib import Path
from typing import Annotated

import typer

from .evaluate import FromCharts, TruthFile
from .options import BlackLevel, EncodingName, Masks, MaxPixels, Overwrite, WhiteLevel, command
from .output import check_outputs, print_json, progress_bar, report


@command
def train(
    out: Annotated[Path, typer.Option(metavar="MODEL.npz", help="The model file to write.")],
    folder: Annotated[
        Path | None, typer.Argument(help="The images of one rig, with subfolders.")
    ] = None,
    truth: TruthFile = None,
    from_review: Annotated[
        Path | None,
        typer.Option(
            metavar="OUTPUT", help="Learn from the review of the batch with this output folder."
        ),
    ] = None,
    from_charts: FromCharts = False,
    corners: Annotated[
        str | None,
        typer.Option(metavar="X1,Y1,...", help="The corners of a chart that never moves."),
    ] = None,
    masks: Masks = None,
    as_json: Annotated[
        bool, typer.Option("--json", metavar="", help="Print what to expect as one JSON object.")
    ] = False,
    overwrite: Overwrite = False,
    encoding: EncodingName = "auto",
    black_level: BlackLevel = 0,
    white_level: WhiteLevel = None,
    max_pixels: MaxPixels = None,
) -> None:
    """Learn the light of your own rig from images whose light is known.

    Example: msgp train photos --truth truth.csv --out rig.npz
    """
    from ..evaluation import training

    training.check_model_path(out)
    check_outputs(out, None, [truth, masks], overwrite=overwrite)
    with progress_bar("Training") as progress:
        model = training.train(
            folder,
            truth,
            from_review=from_review,
            from_charts=from_charts,
            corners=corners,
            masks=masks,
            encoding=encoding,
            black_level=black_level,
            white_level=white_level,
            max_pixels=max_pixels,
            progress=progress,
        )
    model.save(out, overwrite=overwrite)
    for warning in model.warnings:
        report(f"Warning: {warning}")
    if as_json:
        print_json(
            {
                "model": str(out),
                "learner": model.learner,
                "is_gain": model.is_gain,
                "labels": len(model.labels),
                "accepted": model.accepted,
                "error_before": model.error_before,
                "error_after": model.error_after,
                "summary": model.summary,
                "warnings": model.warnings,
            }
        )
    else:
        print(model.summary)
        print(f"Saved {out}." + f" Use it with --model {out}." * model.is_gain)
