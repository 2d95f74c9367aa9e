import os
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """In parallel, keep a file's tests in one process, for its fixtures' sake.

    All tests with a window share one too, since two windows would take the focus from each other.
    """
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            group = "window" if "qapp" in item.fixturenames else item.path.stem
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def data():
    """The folder of real images with measured illuminants."""
    folder = os.environ.get("MSGP_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real images: set MSGP_TEST_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def symlinks(tmp_path_factory):
    """Skip where there are no symbolic links: on Windows without the right, and under Wine."""
    link = tmp_path_factory.mktemp("symlinks") / "link"
    with suppress(OSError):
        link.symlink_to(link.parent)
    if not link.is_symlink():
        pytest.skip("needs symbolic links")
