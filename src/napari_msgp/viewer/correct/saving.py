"""Saving the corrected image from the widget, off the GUI thread."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QWidget

from ...correction.files import write_corrected
from ...io.formats.registry import FORMATS
from ...io.writing import check_destination, output_name
from ...progress import Progress
from ..layers.analysis import Result
from ..reader import IMAGE_KEY
from ..writer import layer_image


def ask_where(parent: QWidget, source: Image, result: Result) -> Path | None:
    """A path from the user, who has agreed to replace any file that is there."""
    if origin := result.image.metadata.get("path"):
        written = Path(output_name(origin))
        ending = ".ome" * written.stem.lower().endswith(".ome") + written.suffix
        folder, stem = Path(origin).parent, Path(origin).stem.removesuffix(".ome")
    else:
        ending = ".ome.tif" if result.image.pyramid or result.image.ndim > 3 else ".tif"
        folder, stem = Path.cwd(), source.name
    patterns = " ".join(f"*{end}" for each in FORMATS if each.writer for end in each.extensions)
    chosen, _ = QFileDialog.getSaveFileName(
        parent,
        "Save the corrected image; the ending sets the format",
        str(folder / f"{stem} corrected{ending}"),
        f"Images ({patterns})",
    )
    return Path(chosen) if chosen else None


def save_task(path: Path, source: Image, result: Result) -> Callable[[Progress], str]:
    """A task that writes the file, with the layer's pixel size, and says how it went."""
    data, attributes, _ = source.as_layer_data_tuple()
    placed = layer_image(data, {**attributes, "metadata": {IMAGE_KEY: result.image}})
    image = replace(result.image, metadata=placed.metadata)

    def save(progress: Progress) -> str:
        notes = check_destination(path, image, overwrite=True)
        clipped = write_corrected(path, image, result.light, overwrite=True, progress=progress)
        return " ".join([f"Saved {path.name}; {100 * clipped:.2f}% of pixels clipped.", *notes])

    return save
