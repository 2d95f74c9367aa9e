"""The records that a run leaves beside the corrected images: tables, masks and the report."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np

from .outputs import CSV_NAME, REPORT_NAME, TRUTH_NAME, Outputs, region_name
from .report import write_report
from .rows import Row, listed_rows, row_of
from .settings import Settings
from .store import Only, Store
from .summary import Summary
from .table import write_results, write_truth


def publish(store: Store, settings: Settings, outputs: Outputs, summary: Summary) -> None:
    def annotated() -> Iterator[Row]:
        return (row_of(record, settings) for record in store.records(Only.ANNOTATED))

    _publish_regions(store, settings, outputs)
    rows = (row for _, row in listed_rows(store, settings))
    outputs.replace_record(CSV_NAME, partial(write_results, rows))
    if any(row.is_truth for row in annotated()):
        outputs.replace_record(TRUTH_NAME, partial(write_truth, annotated()))
    else:
        outputs.withdraw_records([TRUTH_NAME])
    outputs.replace_record(REPORT_NAME, partial(write_report, store, settings, summary))
    outputs.sync()
    summary.notices[:0] = outputs.notices


def _publish_regions(store: Store, settings: Settings, outputs: Outputs) -> None:
    def write(fix: int, path: Path) -> None:
        region = store.region(fix)
        assert region is not None
        in_any_frame = region.reshape(-1, *region.shape[-2:]).any(axis=0)
        path.write_bytes(imagecodecs.png_encode(in_any_frame * np.uint8(255)))

    written = store.meta("regions") or {}
    wanted = {
        region_name(record["file"]): record["fix"]
        for record in store.records(Only.ANNOTATED)
        if record["has_region"] and row_of(record, settings).has_region
    }
    outputs.withdraw_records(name for name in written if written[name] != wanted.get(name))
    for name, fix in wanted.items():
        if written.get(name) != fix or not (store.folder / name).exists():
            outputs.replace_record(name, partial(write, fix))
    if wanted != written:
        store.set_meta("regions", wanted)
