import numba
import pytest

from napari_msgp.kernels.compiling import kernel


def doubled(number):
    return number + number


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def test_two_processes_that_compile_at_once_do_not_swap_their_code(tmp_path):
    kernel(doubled)(2)
    (index,) = tmp_path.rglob("*.nbi")
    of_the_first = index.read_bytes()
    index.unlink()  # the second began before it was there
    kernel(doubled)(0.25)
    index.write_bytes(of_the_first)  # and the first finishes last
    later = kernel(doubled)
    assert (type(later(2)), later(0.25)) == (int, 0.5)
    assert sum(later.stats.cache_hits.values()) == 1


def test_a_full_disk_only_leaves_the_code_unsaved(monkeypatch):
    def refuse(*arguments):
        raise OSError("No space left on device")

    compiled = kernel(doubled)
    monkeypatch.setattr(compiled._cache._cache_file, "_save_data", refuse)
    assert compiled(2) == 4
