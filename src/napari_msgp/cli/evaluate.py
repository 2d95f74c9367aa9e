"""`msgp evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import (
    METHOD_PANEL,
    BlackLevel,
    EncodingName,
    Masks,
    MaxPixels,
    Overwrite,
    WhiteLevel,
    command,
    files_among,
)
from .output import check_outputs, print_json, progress_bar, report

LEARNING_PANEL = "Methods that learn: learned, ffcc, bayesian, chakrabarti, cheng"

TruthFile = Annotated[
    Path | None,
    typer.Option(
        "--truth",
        metavar="FILE",
        help="The measured lights: a table with file,r,g,b, or the .mat file of Gehler-Shi or NUS. "
        "By default the one in the folder.",
    ),
]
FromCharts = Annotated[
    bool,
    typer.Option(
        "--from-charts",
        metavar="",
        help="Measure each light from the colour chart in the image, and then hide the chart.",
    ),
]


def _learning(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=LEARNING_PANEL)


@command
def evaluate(
    folder: Annotated[Path, typer.Argument(help="The folder of images, with its subfolders.")],
    truth: TruthFile = None,
    from_charts: FromCharts = False,
    include_accepted: Annotated[
        bool,
        typer.Option(
            "--include-accepted",
            metavar="",
            help="Also score the lights in a review's truth.csv that were only accepted.",
        ),
    ] = False,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="NAME",
            help="A method to score; repeat it for several. 'all' is every general method, and "
            "'msgp:bandwidth=0.01' a variant. By default msgp, or none with --predictions.",
            rich_help_panel=METHOD_PANEL,
        ),
    ] = None,
    predictions: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Another tool's table of lights to score; repeatable."),
    ] = None,
    folds: Annotated[
        int | None, _learning("N", "Cross-validate them in N folds, each camera by itself.")
    ] = None,
    train_on: Annotated[Path | None, _learning("FOLDER", "Train them on these images.")] = None,
    train_truth: Annotated[
        Path | None, _learning("FILE", "The lights for --train-on. By default its folder's.")
    ] = None,
    train_masks: Annotated[Path | None, _learning("PATH", "The masks for --train-on.")] = None,
    masks: Masks = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each image's error to this table.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the errors (.png, .pdf or .svg).")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", metavar="", help="Print one JSON object, keyed by method.")
    ] = False,
    overwrite: Overwrite = False,
    encoding: EncodingName = "auto",
    black_level: BlackLevel = 0,
    white_level: WhiteLevel = None,
    max_pixels: MaxPixels = None,
    *,
    options: dict[str, Any],
) -> None:
    """Measure the angular error of methods against known lights.

    Example: msgp evaluate photos --truth truth.csv --method msgp --method gray-world
    """
    from ..evaluation import evaluate as evaluation

    inputs = [truth, masks, train_truth, train_masks, *(predictions or []), *files_among(options)]
    check_outputs(csv, plot, inputs, overwrite=overwrite)
    with progress_bar("Evaluating") as progress:
        result = evaluation.evaluate(
            folder,
            truth,
            methods,
            predictions=predictions or (),
            from_charts=from_charts,
            include_accepted=include_accepted,
            folds=folds,
            train_on=train_on,
            train_truth=train_truth,
            train_masks=train_masks,
            masks=masks,
            encoding=encoding,
            black_level=black_level,
            white_level=white_level,
            max_pixels=max_pixels,
            progress=progress,
            **options,
        )
    if as_json:
        print_json(result.to_dict())
    else:
        print(result, flush=True)
    for warning in result.warnings:
        report(f"Warning: {warning}")
    failed_by: dict[tuple[str, str], list[str]] = {}
    for method, scores in result.items():
        for failure in scores.failures.items():
            failed_by.setdefault(failure, []).append(method)
    for (file, cause), names in failed_by.items():
        which = "" if len(names) == len(result) else f" ({', '.join(names)})"
        report(f"Failed: {file}{which}: {cause}")
    if csv:
        result.write_csv(csv, overwrite=overwrite)
    if plot:
        result.write_plot(plot, overwrite=overwrite)
    if not all(scores.count for scores in result.values()):
        raise typer.Exit(1)
