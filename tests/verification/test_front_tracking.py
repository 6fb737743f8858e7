"""The solver of the sharp limit, against exact solutions and the table of its verification case."""

import ast
import importlib.util
import math
import sys
import tomllib
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dicty_pde.model import data_folder, load_model

SCRIPT = data_folder("verify") / "front_tracking.py"
SPEC = importlib.util.spec_from_file_location("front_tracking", SCRIPT)
sharp = sys.modules[SPEC.name] = importlib.util.module_from_spec(SPEC)
SPEC.loader.exec_module(sharp)

INERT = sharp.Parameters(r_a=0, r_b=0, r_c=0, b_c=0)
Q = sharp.labels(32)


def circle(radius, a=0.0, c=0.0):
    return sharp.Cell(0 * Q, a + 0 * Q, c + 0 * Q, b=1.0, perimeter=2 * np.pi * radius)


def test_it_shares_its_parameters_with_the_model_and_no_code():
    parameters = asdict(sharp.Parameters())
    model = load_model("dicty").parameters
    assert parameters == pytest.approx({name: model[name] for name in parameters})
    nodes = list(ast.walk(ast.parse(SCRIPT.read_text(encoding="utf-8"))))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    assert {name.partition(".")[0] for name in modules} - sys.stdlib_module_names == {"numpy"}


@pytest.mark.parametrize("a", [3.0, 40.0], ids=["diluted", "saturated"])
def test_a_circle_and_a_species_on_it(a):
    """With the outward force F, tau R' = kappa/(2 R^3) - gamma/R + F. Mode m of a species is
    (R_0/R) exp(-m^2 D times the integral of 1/R^2 over time)."""
    p = replace(INERT, M=0.1, kappa=1.0)

    def rate(_, state):
        radius = state[0]
        force = p.alpha * min(a * 2 / radius, 10) - p.M * 2 * np.pi * (radius - 2)
        return [(p.kappa / (2 * radius**3) - p.gamma / radius + force) / p.tau, radius**-2]

    radius, exposure = solve_ivp(rate, (0, 1), [2, 0], rtol=1e-12, atol=1e-12).y[:, -1]
    (cell,) = sharp.evolve(circle(2, a, np.cos(2 * Q)), p, [1.0], dt=0.01)
    assert cell.sigma == pytest.approx(radius, rel=1e-8)
    amplitude = 2 / radius * np.exp(-4 * p.D_c / p.tau_0 * exposure)
    np.testing.assert_allclose(cell.c, amplitude * np.cos(2 * Q), atol=1e-7)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_a_shape_mode_decays_at_the_rate_of_linear_theory(m):
    radius, p = 2.0, replace(INERT, M=0, kappa=1.0, D_a=10.0)  # the force is kept uniform
    balance = (p.gamma / radius - p.kappa / (2 * radius**3)) / p.alpha
    start = replace(circle(radius, balance), turn=1e-5 * np.sin(m * Q))
    (cell,) = sharp.evolve(start, p, [0.05], dt=5e-4)
    expected = (m**2 - 1) * (p.gamma / radius**2 + p.kappa * (m**2 - 1.5) / radius**4) / p.tau
    measured = -math.log(cell.turn @ start.turn / (start.turn @ start.turn)) / 0.05
    assert measured == pytest.approx(expected, rel=1e-3)


def test_the_steady_species_on_a_circle_that_translates():
    """The push alpha a = gamma/R + tau U cos(q) carries a circle along x at the speed U. A species
    then gathers at the back, as exp(-U R cos(q)/D)."""
    radius, speed, p = 2.0, 0.3, replace(INERT, kappa=0)
    a = (p.gamma / radius + p.tau * speed * np.cos(Q)) / p.alpha
    c = np.exp(-speed * radius * p.tau_0 / p.D_c * np.cos(Q))
    change = sharp.rates(circle(radius, a, c), p, rest_length=2 * np.pi * radius)
    assert change.middle == pytest.approx(speed)
    np.testing.assert_allclose([*change.turn, *change.c, change.perimeter], 0, atol=1e-11)


def test_a_crawling_cell_keeps_its_outline_closed_and_the_amount_of_its_species():
    start = sharp.one_peak_start(256)
    (cell,) = sharp.evolve(start, INERT, [0.3], dt=5e-3)
    assert abs(cell.middle) > 0.05
    assert abs(cell.normals().mean()) < 1e-6
    assert cell.a.mean() * cell.perimeter == pytest.approx(start.a.mean() * 8 * np.pi, rel=1e-6)


def test_the_table_of_the_verification_case():
    case = tomllib.loads((SCRIPT.parent / "sharp_interface.toml").read_text(encoding="utf-8"))
    rows = dict(zip(sharp.TIMES, sharp.table(markers=256, dt=0.01), strict=True))
    # The columns of each measure, and a unit in the last digit that the table gives throughout.
    measures = {
        "peak_angle": (0, 0.1),
        "height": (1, 0.1),
        str(["x_center", "y_center"]): ([2, 3], 0.001),
        "enclosed_area": (4, 0.01),
        "perimeter": (5, 0.01),
    }
    checks = [check for check in case["checks"] if str(check.get("measure")) in measures]
    assert {str(check["measure"]) for check in checks} == measures.keys()
    for check in checks:
        columns, unit = measures[str(check["measure"])]
        for time, expected in zip(check["at"], check["table"], strict=True):
            # Half a unit is rounding. From t = 2 on, the table's last digit is itself off by one.
            allowed = (0.5 if time < 2 else 1.5) * unit
            assert rows[time][columns] == pytest.approx(expected, abs=allowed), check["title"]


def test_the_command_prints_the_values_and_both_errors(monkeypatch, capsys):
    monkeypatch.setattr(sharp, "table", lambda markers, dt: np.full((4, 6), 64 / markers + dt))
    sharp.main(["--markers", "32", "--dt", "0.1"])
    last_rows = [line.split() for line in capsys.readouterr().out.splitlines() if "   3 " in line]
    assert last_rows == [["3", *[value] * 6] for value in ("2.10000", "2e+00", "1e-01")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("--markers 30", "multiple of 4"), ("--dt 0", "positive"), ("--dt 0.125", "not finite")],
)
def test_settings_that_cannot_work_are_refused(capsys, arguments, cause):
    with pytest.raises(SystemExit) as caught:
        sharp.main(arguments.split())
    assert caught.value.code
    assert cause in capsys.readouterr().err
