"""The rules of docs/architecture.md, and that the docs' links and API examples hold."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "napari_msgp"
HEIGHT = {
    "color": 1,
    "kernels": 2,
    "estimation": 3,
    "io": 4,
    "correction": 5,
    "collection": 6,
    "evaluation": 6,
    "cli": 7,
    "viewer": 7,
}
GUI = {"napari", "magicgui", "qtpy", "PyQt6", "PySide6", "superqt"}


def imports_of(file):
    package = ".".join(file.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), package).split(".")


@pytest.mark.parametrize("part", HEIGHT)
def test_imports_go_one_way(part):
    for file in (PACKAGE / part).rglob("*.py"):
        for first, *rest in imports_of(file):
            assert part == "viewer" or first not in GUI, file
            if first == "napari_msgp" and rest:
                assert HEIGHT.get(rest[0], 0) <= HEIGHT[part], file


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in slugs, (page.name, anchor)


def test_the_api_examples_run():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.S):
        exec(code, names)
    assert names["balanced_stack"].shape == (3, 512, 512, 3)
