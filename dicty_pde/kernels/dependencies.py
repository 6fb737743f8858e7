"""Which of our own source files a kernel can depend on.

numba compiles into a kernel each function that it calls and each constant that it reads, such as
the reach of the stencils. These come from the imports of the kernel's module, or from their
imports in turn. Following the imports finds them wherever they are, with no list to keep up.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = __name__.partition(".")[0]
ROOT = Path(__file__).parents[__name__.count(".")]
# Parsing only the import statements takes a small part of the time that whole files would.
STATEMENT = re.compile(
    rf"^ *((?:from (?:\.|{PACKAGE})[\w.]* import (?:\([^)]*\)|.+))|import {PACKAGE}.*)",
    re.MULTILINE,
)


@cache
def read_source(path: str) -> str:
    """The file as it was when this process first read it."""
    return Path(path).read_text("utf-8")


def imported_files(source: str, module: str) -> list[str]:
    """Each of our files that `module` imports, directly or through others."""
    found: set[str] = set()
    waiting = _modules_in(source, module.rpartition(".")[0])
    while waiting:
        found |= waiting
        waiting = set().union(*map(_imports_of, waiting)) - found
    return [_files()[name] for name in sorted(found)]


@cache
def _files() -> dict[str, str]:
    """The path of each of our modules, by its name."""
    paths = ((path.relative_to(ROOT), path) for path in (ROOT / PACKAGE).rglob("*.py"))
    return {".".join(own.parts)[:-3].removesuffix(".__init__"): str(path) for own, path in paths}


@cache
def _imports_of(module: str) -> set[str]:
    path = _files()[module]
    package = module if path.endswith("__init__.py") else module.rpartition(".")[0]
    return _modules_in(read_source(path), package)


def _modules_in(source: str, package: str) -> set[str]:
    return set(_imported_names(source, package)) & _files().keys()


def _imported_names(source: str, package: str) -> Iterator[str]:
    """The full name of everything imported. Not all of these are modules."""
    for text in STATEMENT.findall(source):
        try:
            statement = ast.parse(text).body[0]
        except SyntaxError:  # prose in a docstring
            continue
        if isinstance(statement, ast.ImportFrom):
            base = resolve_name("." * statement.level + (statement.module or ""), package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in statement.names)
        elif isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
