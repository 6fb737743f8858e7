"""The files of a scene are found by the name of its kind, so no type checker sees one missing."""

import importlib
import pkgutil
import subprocess
import sys

import pytest

from dicty_pde.report.content import scenes
from dicty_pde.report.content.gather import gather_player, gather_run
from dicty_pde.report.figures.scenes import painter_of
from dicty_pde.report.web.rendering import TEMPLATES

KINDS = sorted(
    {
        value.kind
        for module in pkgutil.iter_modules(scenes.__path__, f"{scenes.__name__}.")
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, type) and value.__name__.endswith("Scene")
    }
)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_its_figures_its_movie_and_its_part_of_the_page(kind):
    assert callable(painter_of(kind).figures) and callable(painter_of(kind).movie)
    assert callable(importlib.import_module(f"dicty_pde.report.web.scenes.{kind}").encode)
    assert (TEMPLATES / "scenes" / f"{kind}.html").is_file()
    assert (TEMPLATES / "scenes" / f"{kind}.js").is_file()


def test_the_cells_are_the_main_scene_or_else_the_fields(cell_run, bulk_run):
    assert [scene.kind for scene in gather_run(cell_run).scenes] == ["outlines", "films"]
    assert [scene.kind for scene in gather_player(cell_run).scenes] == ["outlines"]
    assert [scene.kind for scene in gather_player(bulk_run).scenes] == ["films"]


def test_importing_the_page_does_not_import_matplotlib():
    modules = ["notebook", *(f"scenes.{kind}" for kind in KINDS)]
    imports = "".join(f"import dicty_pde.report.web.{name};" for name in modules)
    script = f"import sys; {imports} print('matplotlib' in sys.modules)"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert result.stdout.strip() == b"False", result.stderr
