import errno
import os
import stat
from pathlib import Path

import pytest
from forms import PICTURE

from napari_msgp import write_image
from napari_msgp.errors import FileError
from napari_msgp.io.paths import is_same, is_within, relative_within


@pytest.fixture
def disk_that_ignores_case(tmp_path, monkeypatch):
    real = os.stat

    def lowered(path, **options):
        name = os.fspath(path)
        inside = name.removeprefix(str(tmp_path))
        return real(name if inside == name else str(tmp_path) + inside.lower(), **options)

    monkeypatch.setattr(os, "stat", lowered)


def test_places_are_compared_by_identity(tmp_path, disk_that_ignores_case):
    for name in ("photos", "other"):
        (tmp_path / name).mkdir()
    assert is_same(tmp_path / "Photos", tmp_path / "photos")
    assert is_same(tmp_path / "Photos/new", tmp_path / "other/../photos/new")
    assert not is_same(tmp_path / "photos/new", tmp_path / "other/new")
    assert relative_within(tmp_path / "PHOTOS/new/a.png", tmp_path / "photos") == Path("new/a.png")
    assert is_within(tmp_path / "new/deeper", tmp_path / "new")
    assert not is_within(tmp_path / "photos2", tmp_path / "photos")
    assert not is_within(tmp_path, tmp_path / "photos")


@pytest.mark.skipif(os.name == "nt", reason="Windows syncs no folders")
@pytest.mark.parametrize("name", ["a.png", "a.ome.zarr"])
def test_content_is_synced_before_it_gets_its_name_and_the_name_after(tmp_path, monkeypatch, name):
    path, synced = tmp_path / name, {}
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.update({os.fstat(file).st_ino: path.exists()})
    )
    write_image(path, PICTURE)
    content = {entry.stat().st_ino: False for entry in (path, *path.rglob("*"))}
    assert synced == content | {tmp_path.stat().st_ino: True}


def failing_sync(code):
    def fsync(file):
        if stat.S_ISREG(os.fstat(file).st_mode):
            raise OSError(code, os.strerror(code))

    return fsync


def test_a_failed_sync_is_a_failed_write_unless_the_disk_has_none(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing_sync(errno.ENOSPC))
    with pytest.raises(FileError, match="disk is full"):
        write_image(tmp_path / "a.png", PICTURE)
    monkeypatch.setattr(os, "fsync", failing_sync(errno.EINVAL))
    write_image(tmp_path / "b.png", PICTURE)
    assert [path.name for path in tmp_path.iterdir()] == ["b.png"]
