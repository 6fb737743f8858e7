import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dicty_pde

SOURCE = """
from dicty_pde.kernels.cache import kernel

@kernel
def triple(x):
    return 3 * x
"""
SMALL = f"""
from dicty_pde.kernels.cache import load_source
triple = load_source({SOURCE!r}).triple
print(triple(14), sum(triple.stats.cache_misses.values()))
"""
PLANNING = """
import dicty_pde as d
from dicty_pde.kernels import compile_system
compile_system(d.build_system(d.parse_model({!r})))
"""
FLAGSHIP = """
from numba.core import event
import dicty_pde as d
pde = lambda **changes: d.ModelPDE(d.build_system(d.load_model("dicty", changes)))
with event.install_recorder("numba:compile") as compiles:
    simulation = pde(alpha=0.31, **{"fields.a.initial": "1 + sin(x)/7"}).simulation
    simulation.advance(2)
    simulation.observables()
print(len(compiles.buffer))
"""


def launch(script, folder=None, **environment):
    command, changed = [sys.executable, "-c", script], {k: str(v) for k, v in environment.items()}
    options = {"cwd": folder, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | changed, **options)


def printed(process):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return output.split()


def test_processes_share_a_cold_cache_and_a_damaged_one_only_costs_time(tmp_path):
    racers = [launch(SMALL, DICTY_PDE_CACHE=tmp_path) for _ in range(2)]
    assert [printed(racer)[0] for racer in racers] == ["42", "42"]
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".bin", ".py"]
    assert printed(launch(SMALL, DICTY_PDE_CACHE=tmp_path)) == ["42", "0"]

    for path in tmp_path.iterdir():
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 0xFF
        path.write_bytes(content)
    assert printed(launch(SMALL, DICTY_PDE_CACHE=tmp_path)) == ["42", "1"]
    assert printed(launch(SMALL, DICTY_PDE_CACHE=tmp_path)) == ["42", "0"]


def test_an_unwritable_cache_only_costs_time(tmp_path):
    (tmp_path / "file").write_text("")  # permissions would not stop root
    assert printed(launch(SMALL, DICTY_PDE_CACHE=tmp_path / "file" / "cache")) == ["42", "1"]


@pytest.mark.filterwarnings("error")
def test_a_second_start_compiles_nothing_even_with_new_numbers(simulate):
    simulation = simulate("dicty")
    simulation.advance(2)
    simulation.observables()
    workspace = simulation.domain.workspace
    workspace.extremes(
        workspace.spare
    )  # only a step whose error nears the tolerance needs this kernel
    assert printed(launch(FLAGSHIP)) == ["0"]


@pytest.fixture
def copy(tmp_path):
    """A copy of the package, which a script that is launched in `tmp_path` imports."""
    ours = Path(dicty_pde.__file__).parent
    return shutil.copytree(ours, tmp_path / "dicty_pde", ignore=shutil.ignore_patterns("*.pyc"))


def test_a_constant_two_imports_away_is_part_of_the_key(tmp_path, copy):
    """As the reach of the stencils is: a kernel calls a function that reads it from elsewhere."""
    (copy / "extra").mkdir()
    (copy / "extra" / "__init__.py").write_text("from .width import (\n    WIDTH,\n)\n")
    (copy / "widen.py").write_text(
        "from . import extra\nfrom .kernels.cache import kernel\n"
        "@kernel\ndef widen(x):\n    return extra.WIDTH * x\n"
    )
    source = "from dicty_pde.widen import widen" + SOURCE.replace("3 * x", "widen(x)")
    script = SMALL.replace(repr(SOURCE), repr(source))
    for width, expected in ((3, ["42", "1"]), (3, ["42", "0"]), (10, ["140", "1"])):
        (copy / "extra" / "width.py").write_text(f"WIDTH = {width}\n")
        assert printed(launch(script, tmp_path, DICTY_PDE_CACHE=tmp_path / "cache")) == expected


def test_an_edit_gives_a_plan_a_new_key_but_an_editors_lock_does_not(tmp_path, copy, small):
    def count_plans():
        printed(launch(PLANNING.format(small), tmp_path, DICTY_PDE_CACHE=tmp_path / "cache"))
        return len(list((tmp_path / "cache").glob("*.plan")))

    assert count_plans() == 1
    (copy / "plan" / ".#bulk.py").symlink_to("nowhere")
    assert count_plans() == 1
    with (copy / "plan" / "ir" / "stencils.py").open("a") as file:
        file.write("EDITED = True\n")
    assert count_plans() == 2


@pytest.mark.parametrize("part", ["_reduce", "_rebuild"])
def test_a_numba_without_the_private_parts_only_costs_time(tmp_path, capfd, part):
    if part == "_rebuild":
        printed(launch(SMALL, DICTY_PDE_CACHE=tmp_path))
    change = f"from numba.core.compiler import CompileResult\ndel CompileResult.{part}"
    assert printed(launch(change + SMALL, DICTY_PDE_CACHE=tmp_path)) == ["42", "1"]
    assert capfd.readouterr().err.count("compiled kernels cannot be kept") == 1
