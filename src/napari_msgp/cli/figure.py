"""The picture that --figure saves: before, after, and the evidence."""

import textwrap
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from ..collection.rows import printable
from ..color.angles import unit
from ..color.image import ColorImage
from ..color.preview import exposure_for, preview, swatch, thumbnail
from ..correction.images import correct_image
from ..estimation.charts import Chart
from ..estimation.result import Estimate, FrameEstimates
from ..io.figures import save_figure

LONGEST = 900
MOST_POINTS = 5000
KEPT_COLOR, REJECTED_COLOR, RAY_COLOR = "#00c060", "#ff2fd0", "#e69500"


def write_figure(
    path: Path, file: Path, image: ColorImage, light: Estimate | FrameEstimates, *, overwrite: bool
) -> None:
    overall = light.overall if isinstance(light, FrameEstimates) else light
    middle = tuple(size // 2 for size in image.shape[:-3])
    applied = overall
    if isinstance(light, FrameEstimates):
        applied = replace(overall, illuminant=unit(np.nan_to_num(light.illuminants[middle], nan=1)))
    small = thumbnail(image, LONGEST)
    exposure = exposure_for(small)
    before = preview(small, LONGEST, exposure)
    corrected = correct_image(small, applied)
    # Camera RAW comes back encoded, and so exposed, already.
    after = preview(corrected, LONGEST, exposure if small.camera_matrix is None else None)

    has_points = overall.points is not None and not middle
    rows = 2 if has_points or isinstance(light, FrameEstimates) else 1
    figure = Figure(figsize=(11, 0.8 + 4.2 * rows), layout="constrained")
    frame = f" (frame {','.join(map(str, middle))})" if middle else ""
    before_axes = figure.add_subplot(rows, 2, 1)
    _show(before_axes, before, f"Before{frame}")
    if overall.chart is not None:
        _draw_patches(before_axes, overall.chart, np.divide(before.shape[:2], image.shape[-3:-1]))
    _show(figure.add_subplot(rows, 2, 2), after, f"After{frame}")
    if isinstance(light, FrameEstimates):
        _draw_over_time(figure.add_subplot(2, 1, 2), light)
    elif has_points:
        _draw_gray_pixels(figure.add_subplot(2, 2, 3), before, overall)
        _draw_cluster(figure.add_subplot(2, 2, 4, projection="3d"), overall)
    _write_caption(figure, file, overall)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file name in another script
        save_figure(figure, path, overwrite=overwrite)


def _show(axes: Any, picture: np.ndarray, title: str) -> None:
    axes.imshow(picture)
    axes.set_title(title)
    axes.set_axis_off()


def _write_caption(figure: Figure, file: Path, estimate: Estimate) -> None:
    light = ", ".join(f"{value:.3f}" for value in estimate.illuminant)
    confidence = "" if estimate.method == "given" else f", confidence {estimate.confidence:.2f}"
    figure.suptitle(
        f"{printable(file.name)}: light {light} ({estimate.method}{confidence})",
        parse_math=False,
        bbox={"facecolor": swatch(estimate.illuminant), "edgecolor": "gray"},
    )
    if estimate.warnings:
        lines = "\n".join(textwrap.fill(warning, 140) for warning in estimate.warnings)
        figure.supxlabel(lines, fontsize=9, color="#a03000", parse_math=False)


def _draw_patches(axes: Any, chart: Chart, scale: np.ndarray) -> None:
    for outline, is_used in zip(chart.outlines * scale[::-1], chart.used, strict=True):
        axes.add_artist(
            Polygon(outline, fill=False, color=KEPT_COLOR if is_used else REJECTED_COLOR)
        )


def _groups(estimate: Estimate) -> list[tuple[np.ndarray, str, str]]:
    """The candidates to draw, their colour and their legend; kept ones last, so on top."""
    groups = []
    kept = np.asarray(estimate.labels) == 0
    for chosen, color, name in ((~kept, REJECTED_COLOR, "rejected"), (kept, KEPT_COLOR, "kept")):
        indices = np.flatnonzero(chosen)
        some = indices[:: -(-kept.size // MOST_POINTS)]
        groups.append((some, color, f"{name} ({indices.size:,})"))
    return groups


def _draw_gray_pixels(axes: Any, picture: np.ndarray, estimate: Estimate) -> None:
    assert estimate.grayness is not None and estimate.coordinates is not None
    _show(axes, picture // 2, "Gray pixels")
    scale = np.divide(picture.shape[:2], estimate.grayness.shape)
    handles = []
    for indices, color, name in _groups(estimate):
        rows, columns = ((estimate.coordinates[indices] + 0.5) * scale - 0.5).T
        axes.scatter(columns, rows, s=7, color=color, linewidths=0, rasterized=True)
        handles.append(Line2D([], [], color=color, marker="o", linestyle="", label=name))
    axes.legend(
        handles=handles[::-1], loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False
    )


def _draw_cluster(axes: Any, estimate: Estimate) -> None:
    assert estimate.points is not None
    for indices, color, _ in _groups(estimate):
        axes.scatter(*estimate.points[indices].T, s=6, color=color, linewidths=0, rasterized=True)
    ray = estimate.illuminant / estimate.illuminant.max()
    axes.plot(*np.outer(np.ones(3), (0, 1)), color="gray", linestyle="--", label="neutral")
    axes.plot(*np.outer(ray, (0, 1)), color=RAY_COLOR, label="illuminant")
    ticks = {f"{axis}ticks": (0.5, 1) for axis in "xyz"}
    axes.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1), xlabel="R", ylabel="G", zlabel="B", **ticks)
    axes.set_title("Cluster in linear RGB")
    axes.set_box_aspect((1, 1, 1), zoom=0.9)
    axes.view_init(elev=20, azim=-62)
    axes.legend(loc="upper left", frameon=False)


def _draw_over_time(axes: Any, lights: FrameEstimates) -> None:
    applied, measured = (each.reshape(-1, 3) for each in (lights.illuminants, lights.measured))
    for channel, color in enumerate(("red", "green", "blue")):
        axes.plot(applied[:, channel], color=f"tab:{color}", label=color)
        axes.plot(measured[:, channel], ".", color=f"tab:{color}")
    axes.set(xlabel="Frame", ylabel="Illuminant", title="Light applied (line) and measured (dots)")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(ncols=3, frameon=False)
