"""The independent solvers in verify/, against the tables of their cases and exact limits.

Most run at a coarse setting. Each bound is then the rounding of the table plus the error of that
setting, and is tighter than the tolerance that the case grants the package.
"""

import ast
import importlib.util
import re
import sys
import tomllib
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
SCRIPTS = {
    "contracting_cell": "shooting_contracting_cell",
    "keratocyte": "differences_keratocyte",
    "oscillating_cell": "radial_oscillating_cell",
    "pfhub_1b": "lobatto_pfhub",
    "pfhub_6a": "lobatto_pfhub",
    "tissue": "differences_tissue",
    "vesicle": "ritz_vesicle",
    "wave_pinning_sphere": "legendre_wave_pinning",
}


@cache
def solver(name):
    script = SCRIPTS[name]
    spec = importlib.util.spec_from_file_location(script, ROOT / "verify" / f"{script}.py")
    module = sys.modules[script] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def case(name):
    return tomllib.loads((ROOT / "verify" / f"library_{name}.toml").read_text(encoding="utf-8"))


def tables(name):
    return [check for check in case(name)["checks"] if "table" in check]


def parameters(name):
    text = (ROOT / "model_defs" / f"{name}.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)["parameters"]


def assert_matches(check, times, values, atol):
    rows = dict(zip(times, values, strict=True))
    found = [rows[time] for time in np.atleast_1d(check["at"])]
    np.testing.assert_allclose(found, check["table"], rtol=0, atol=atol, err_msg=check["title"])


@pytest.mark.parametrize("script", sorted(set(SCRIPTS.values())))
def test_a_script_imports_only_numpy_and_scipy(script):
    source = (ROOT / "verify" / f"{script}.py").read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    packages = {name.partition(".")[0] for name in modules}
    assert packages - sys.stdlib_module_names <= {"numpy", "scipy"}
    assert "dicty_pde" not in source


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_case_names_its_script(name):
    assert f"verify/{SCRIPTS[name]}.py" in case(name)["description"]


@pytest.mark.parametrize("name", ["keratocyte", "oscillating_cell", "wave_pinning_sphere"])
def test_a_script_has_the_parameters_of_its_model(name):
    assert asdict(solver(name).Parameters()).items() <= parameters(name).items()


def test_the_threshold_and_the_speeds_of_the_contracting_cell():
    shooting, stated = solver("contracting_cell"), case("contracting_cell")
    assert shooting.threshold() == pytest.approx(stated["parameters"]["Q_critical"], abs=5e-7)
    expected = [check["expect"] for check in stated["checks"] if "expect" in check]
    speeds = [shooting.speed(multiple, steps=100) for multiple in shooting.MULTIPLES]
    assert speeds == pytest.approx(expected, abs=5e-5)


def test_a_very_slow_cell_has_the_contractility_of_linear_theory():
    shooting = solver("contracting_cell")
    _, _, contractility = shooting.shoot(1e-3, np.array([2.5, 1, 2.5]), steps=100)
    assert contractility == pytest.approx(shooting.threshold(), abs=1e-6)


def test_the_speeds_of_the_keratocyte():
    differences, (check,) = solver("keratocyte"), tables("keratocyte")
    assert not check.get("regression")
    assert_matches(check, differences.TIMES, differences.speeds(0.64, 0.08, reach=32), atol=4e-4)


def test_the_areas_of_the_oscillating_cell():
    radial = solver("oscillating_cell")
    columns = radial.table(rings=500, tolerance=1e-8).T
    for check, areas in zip(tables("oscillating_cell"), columns, strict=True):
        assert_matches(check, radial.TIMES, areas, atol=0.01)


@pytest.mark.parametrize(("name", "degree"), [("pfhub_1b", 160), ("pfhub_6a", 96)])
def test_the_free_energies_of_pfhub(name, degree):
    lobatto = solver(name)
    problem = lobatto.PROBLEMS[name]
    assert parameters(name).items() <= asdict(problem).items()
    checks = tables(name)[:1] if name == "pfhub_1b" else tables(name)  # the rest is from MEMPHIS
    times = [time for check in checks for time in check["at"]]
    energies = lobatto.energies(problem, degree, 0.25, times)
    for check in checks:
        assert_matches(check, times, energies, atol=0.006)


@pytest.mark.parametrize(("index", "name"), list(enumerate(["pair", "adhesion", "triple"])))
def test_the_cells_of_the_tissue(index, name):
    differences, check = solver("tissue"), tables("tissue")[index]
    problem = differences.PROBLEMS[name]
    columns = [differences.COLUMNS.index(item.removesuffix("_first")) for item in check["measure"]]
    rows = differences.table(problem, nodes=64, tolerance=1e-6)
    assert_matches(check, problem.times, rows[:, columns], atol=4e-3)


def test_the_shape_of_the_vesicle():
    ritz = solver("vesicle")
    assert parameters("vesicle")["reduced_volume"] == ritz.REDUCED_VOLUME
    energy, _, aspect = (check["expect"] for check in case("vesicle")["checks"])
    shape = ritz.best_shape(ritz.REDUCED_VOLUME, terms=6)
    assert shape.energy == pytest.approx(energy, abs=5e-5)
    assert shape.aspect == pytest.approx(aspect, abs=5e-4)


def test_a_vesicle_near_a_sphere():
    """To first order in 1 - v, the least energy is 1 + 2 (1 - v) times a sphere's."""
    ritz = solver("vesicle")
    assert ritz.shape(np.zeros(3)) == pytest.approx((1, 1, 1), abs=1e-12)
    assert ritz.best_shape(1 - 1e-4, terms=3).energy - 1 == pytest.approx(2e-4, rel=5e-3)


def test_wave_pinning_on_the_sphere():
    legendre = solver("wave_pinning_sphere")
    rows = legendre.table(terms=64, tolerance=1e-10)
    for check in tables("wave_pinning_sphere"):
        assert_matches(check, legendre.TIMES, rows, atol=5e-6)


@pytest.mark.parametrize(
    ("name", "setting", "rows", "errors"),
    [
        ("contracting_cell", {"steps": 40}, 2, 1),
        ("keratocyte", {"h": 0.8, "dt": 0.05, "times": [1]}, 1, 3),
        ("oscillating_cell", {"rings": 200, "tolerance": 1e-5}, 10, 2),
        ("pfhub_1b", {"degree_per_length": 0.3, "times": [1]}, 2, 2),
        ("tissue", {"nodes": 32}, 9, 2),
        ("vesicle", {"terms": 4}, 2, 1),
        ("wave_pinning_sphere", {"terms": 32}, 4, 2),
    ],
)
def test_a_script_prints_each_value_with_its_errors(
    monkeypatch, capsys, name, setting, rows, errors
):
    module = solver(name)
    if name == "tissue":
        short = {key: replace(problem, times=(5,)) for key, problem in module.PROBLEMS.items()}
        monkeypatch.setattr(module, "PROBLEMS", short)
    module.main(**setting)
    row = rf"\d\.\d{{4,}}(?: +\de[-+]\d\d){{{errors}}}$"
    assert len(re.findall(row, capsys.readouterr().out, re.MULTILINE)) == rows
