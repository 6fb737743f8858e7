"""Each test breaks a wall in one way, and the checks that suit any model must notice."""

import pytest
import sympy as sp

from dicty_pde.kernels import build
from dicty_pde.plan.lower.faces.conditions import Conditions
from dicty_pde.plan.lower.faces.equations import FaceEquations
from dicty_pde.plan.lower.faces.operators import LINES

LINE = """grid = { bounds = [[1, 2]], shape = [48], periodic = false }
time = { end = 0.5, dt = 0.005 }
checks = [{ kind = 'terms' }, { kind = 'manufactured', ladders = ['space', 'walls', 'both'] }]
"""
ANNULUS = (
    LINE.replace("[{ kind", "[{ kind = 'settings', at = 0.5 }, { kind")
    + 'fields.u = { initial = 1, equation = "ddt(u) = diff(x*(diff(u, x) + 2*u), x)/x" }'
)
ROBIN = f"""{LINE}parameters.k = 2
[fields.u]
initial = 1
equation = "3*ddt(u) = div((1 + u)*grad(u))"
boundary."x+".flux = "k*u"
"""
ROD = f"""{LINE}parameters.pull = 0.3
[fields.u]
rank = 1
equation = "0 = div((1 + x)*grad(u)) - u"
boundary."x+".traction = "[pull]"
"""
AMOUNT = "amount of u up to t = 0.5"


@pytest.fixture(autouse=True)
def fresh_plans(monkeypatch):
    monkeypatch.setattr(build, "compiled", {})


def failures(findings):
    assert all(finding.measured != "no result" for finding in findings.values())
    return {title for title, finding in findings.items() if finding.status == "fail"}


def edit_wall_flux(monkeypatch, edit):
    stated_flux = FaceEquations._stated_flux

    def faulty(self, *arguments):
        flux = stated_flux(self, *arguments)
        return None if flux is None else edit(flux)

    monkeypatch.setattr(FaceEquations, "_stated_flux", faulty)


@pytest.mark.parametrize("model", [ANNULUS, ROBIN, ROD], ids=["closed", "robin", "traction"])
def test_the_walls_pass_without_a_fault(verify, model):
    findings = verify(model, None)
    assert {finding.status for finding in findings.values()} == {"pass"}
    assert any(title.endswith("at the walls") for title in findings)


@pytest.mark.parametrize("factor", [-1, 1.01])
@pytest.mark.parametrize(("model", "name"), [(ROBIN, "u"), (ROD, "u[0]")], ids=["robin", "rod"])
def test_a_flux_with_a_wrong_sign_or_factor(verify, monkeypatch, model, name, factor):
    edit_wall_flux(monkeypatch, lambda flux: factor * flux)
    found = failures(verify(model, None))
    assert {f"{name} at the walls", "terms of the conditions at walls"} <= found
    assert f"{name} in space" not in found


def test_a_flux_that_ignores_the_factor_of_ddt(verify, monkeypatch):
    monkeypatch.setattr(FaceEquations, "_scale", lambda *_: sp.S.One)
    assert {"u at the walls", "u in space and time"} <= failures(verify(ROBIN, None))


def test_a_closed_wall_that_leaks_a_little(verify, monkeypatch):
    edit_wall_flux(monkeypatch, lambda flux: flux + sp.Rational(1, 1000))
    assert "u at the walls" in failures(verify(ANNULUS, None))


def test_a_drift_through_a_wall_that_is_only_reflected(verify, monkeypatch):
    monkeypatch.setattr(Conditions, "_leaks", lambda *_: False)
    assert failures(verify(ANNULUS, None)) >= {"u at the walls", AMOUNT}


def test_a_value_at_the_wall_that_is_only_of_first_order(verify, monkeypatch):
    monkeypatch.setitem(LINES, "wall", {0: 1.0})
    findings = verify(ROBIN, None)
    assert "u at the walls" in failures(findings)
    assert findings["u at the walls"].ladder.measured_order == pytest.approx(1, abs=0.1)


def test_a_wrong_parameter_in_a_robin_condition_is_caught(verify):
    text = ROBIN.replace(LINE.splitlines()[-1], "checks = [{ kind = 'mutation' }]")
    (finding,) = verify(text, None).values()
    assert finding.rows == (("k", "checked", "caught in fields.u.boundary.x+.flux"),)
