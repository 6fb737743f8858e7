"""A model's own settings are judged against finer ones."""

import math
import re

import pytest

from dicty_pde.language import limits
from dicty_pde.verification import budget

SETTINGS = "\nchecks = [{ kind = 'settings' }]"
FRONT = """grid = {{ bounds = [[-50, 50], [0, 4]], shape = [{nodes}, 1] }}
time = {{ end = 50, dt = 0.05 }}
numerics.derivatives = "{derivatives}"
fields.u.initial = "(1 + tanh((20 - abs(x))/{width}))/2"
fields.u.equation = "ddt(u) = 0.02*laplace(u) + u*(1 - u)*(u - {threshold})"
"""


def percent(finding):
    return float(re.search(r"about (.*)%", finding.measured)[1])


@pytest.mark.parametrize("derivatives", ["spectral", "stencil"])
@pytest.mark.parametrize(("width", "threshold"), [(0.4, 0.4), (1.5, 0.4), (0.4, 0.55)])
def test_a_pinned_front_fails_and_a_resolved_one_passes(verify, derivatives, width, threshold):
    def judged(nodes):
        text = FRONT.format(nodes=nodes, derivatives=derivatives, width=width, threshold=threshold)
        return verify(text + SETTINGS, None)["u up to t = 5"]

    pinned = judged(100)
    assert pinned.status == "fail" and "comes from grid.shape" in pinned.note
    assert judged(400).status == "pass"


def test_a_large_grid_is_refined_less_and_a_front_pinned_along_z_still_fails(verify, monkeypatch):
    monkeypatch.setattr(budget, "_MANY_NODES", 0)
    text = FRONT.format(nodes=100, derivatives="spectral", width=0.4, threshold=0.4)
    text = text.replace("[[-50, 50], [0, 4]]", "[[0, 4], [0, 4], [-50, 50]]")
    text = text.replace("[100, 1]", "[1, 1, 100]").replace("abs(x)", "abs(z)")
    pinned = verify(text + SETTINGS, None)["u up to t = 5"]
    assert pinned.status == "fail" and pinned.rows[1][1] == "grid.shape = [1, 1, 125]"


@pytest.mark.parametrize(
    "change", [(limits, "GRID_VALUES", 16 * 8), (budget, "memory_of_arrays", lambda _: 1e18)]
)
def test_a_grid_that_cannot_be_refined_is_no_pass(verify, monkeypatch, change):
    monkeypatch.setattr(*change)
    findings = verify(
        "checks = [{ kind = 'settings' }, { kind = 'refinement', ladders = ['space'] }]"
    )
    for title in ("grid.shape up to t = 1", "refining h"):
        assert (findings[title].status, findings[title].measured) == ("inconclusive", "not checked")


@pytest.mark.parametrize("many_nodes", [10**6, 0])
def test_the_estimate_is_the_true_error_and_its_advice_works(verify, monkeypatch, many_nodes):
    monkeypatch.setattr(budget, "_MANY_NODES", many_nodes)
    # Backward Euler gives 1/(1 + 0.75 dt)^n for the amplitude, which starts at 1.
    text = 'numerics = { bulk_scheme = "sbdf1", adaptive = false }\n'
    check = "\nchecks = [{ kind = 'settings', rtol = 0.002 }]"
    finding = verify(text + "time.dt = 0.05" + check)["amplitude up to t = 1"]
    assert percent(finding) == pytest.approx(100 * (1.0375**-20 - math.exp(-0.75)), rel=0.03)
    assert finding.status == "fail"
    advised = re.search(r"time.dt = [\d.]*\d", finding.note)[0]
    assert verify(text + advised + check)["amplitude up to t = 1"].status == "pass"


def test_a_band_that_ends_too_soon_is_named(verify):
    text = """numerics.band_threshold = 0.15
    grid.shape = [128, 128]
    fields.phi.equation = "ddt(phi) = 0.1*laplace(phi) + u*norm(grad(phi))"
    time.dt = 0.005"""
    assert (
        "comes from numerics.band_threshold"
        in verify(text + SETTINGS, "cell")["phi up to t = 0.5"].note
    )


def test_a_random_start_is_the_same_on_the_finer_grid(verify):
    finding = verify('fields.u.initial = "random_normal()"' + SETTINGS)["u up to t = 1"]
    assert finding.status == "pass" and float(finding.rows[1][2].rstrip("%")) < 0.1


@pytest.mark.parametrize(
    ("rates", "amounts"),
    [
        (("div((1 + u^2)*grad(u))", "-w", "-s"), {"u"}),
        (("laplace(u) - 3*u*w", "laplace(w) + u*w", "-s"), {"u and w"}),
        (("laplace(u) - k*u", "laplace(w^3)", "integral(k*u)"), {"w", "u and s"}),
        (("laplace(u) - 1e-4*u", "where(0.31 < t < 0.32, 1, 0) + laplace(w)", "-s"), set()),
    ],
)
def test_conserved_amounts_are_found(verify, rates, amounts):
    text = """fields.u = {{ initial = "2 + sin(x)", equation = "ddt(u) = {}" }}
    fields.w = {{ initial = "1 + cos(x)/2", equation = "ddt(w) = {}" }}
    scalars.s.equation = "ddt(s) = {}" """.format(*rates)
    findings = {t: f for t, f in verify(text + SETTINGS).items() if t.startswith("amount of")}
    assert {title[10:].partition(" up to")[0] for title in findings} == amounts
    assert all(finding.status == "pass" for finding in findings.values())


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_quantity_of_cells_is_judged_in_any_unit(verify, tmp_path, unit):
    (tmp_path / "one.toml").write_text(
        f"""grid = {{ bounds = [[-10, 10], [-10, 10]], shape = [20, 20], follow = "phi" }}
        time = {{ end = 1, dt = 0.1 }}
        parameters.unit = {unit}
        fields.phi.initial = "(1 + tanh(3 - sqrt(x^2 + y^2)))/2"
        fields.phi.equation = "ddt(phi) = 0.01*laplace(phi)"
        scalars.s = {{ initial = "unit", equation = "ddt(s) = -s" }}
        observables.zero = "unit*integral(phi*sin(x))"
        """,
        encoding="utf-8",
    )
    text = """grid = { bounds = [[-20, 20], [-20, 20]], shape = [40, 40] }
    time = { end = 1, dt = 0.01 }
    numerics = { scalar_scheme = "euler", adaptive = false }
    populations.cells = { extends = "one.toml", positions = [[0, 0]] }
    checks = [{ kind = 'settings', rtol = 0.001 }]"""
    findings = verify(text, None)
    # Euler's method gives (1 - dt)^n for s, which starts at 1.
    decay = findings["s of the cells up to t = 1"]
    assert percent(decay) == pytest.approx(100 * (math.exp(-1) - 0.99**100), rel=0.03)
    assert decay.status == "fail"
    assert findings["zero of the cells up to t = 1"].status == "pass"
