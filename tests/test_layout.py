"""The rules that keep the package readable, beside those that lint-imports checks."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "dicty_pde"
FOLDERS = [path.parent for path in sorted(PACKAGE.glob("*/**/__init__.py"))]


def test_no_two_classes_have_one_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py"))
    counts = Counter(
        node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert counts["Model"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: str(folder.relative_to(PACKAGE)))
def test_each_folder_says_where_to_start_reading(folder):
    opening = ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))
    modules = re.findall(r"[\w/]+\.py", opening)
    assert any((folder / module).exists() for module in modules)


def test_the_paths_in_the_architecture_exist():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", page)
    assert len(paths) > 30
    assert [path for path in paths if not (PACKAGE / path).exists()] == []
