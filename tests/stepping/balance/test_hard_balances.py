"""Balances that are nonlinear, singular, resonant or too fine for their grid."""

import numpy as np
import pytest
from numpy import arctanh, cos, cosh, exp, log, sin, tanh
from scipy.optimize import brentq

from dicty_pde import InputError
from dicty_pde.diagnostics.watch import Watch

LINE = """grid = { bounds = [[0, 1]], shape = [64], periodic = false }
time = { end = 1, dt = 1 }
"""
BOX = """grid = { bounds = [[0, "2*pi"], [0, "2*pi"]], shape = [32, 36] }
time = { end = 1, dt = 1 }
"""
BRATU = brentq(lambda theta: theta - 6**0.5 * cosh(theta / 4), 0, 4)  # its lower branch at 3


def between(equation, low, high):
    return (
        LINE + f"fields.u = {{ equation = '{equation}', boundary = {{ 'x-'.{low}, 'x+'.{high} }} }}"
    )


@pytest.mark.parametrize(
    ("equation", "low", "high", "exact"),
    [
        (  # Gouy and Chapman
            "0 = laplace(u) - 100*sinh(u)",
            "value = 3",
            "value = 0",
            lambda x: 4 * arctanh(tanh(0.75) * exp(-10 * x)),
        ),
        (
            "0 = laplace(u) + 3*exp(u)",
            "value = 0",
            "value = 0",
            lambda x: -2 * log(cosh((x - 0.5) * BRATU / 2) / cosh(BRATU / 4)),
        ),
        ("0 = div(u*grad(u))", "value = 1", "value = 2", lambda x: (1 + 3 * x) ** 0.5),
        ("0 = div(exp(u)*grad(u))", "value = 0", "flux = -2", lambda x: log(1 + 2 * x)),
        ("0 = div(abs(diff(u, x))*grad(u))", "value = 0", "value = 2", lambda x: 2 * x),
        (  # a catenoid
            "0 = div((1.1 + x)*grad(u)/sqrt(1 + diff(u, x)^2))",
            f"value = {np.arccosh(1.1)}",
            f"value = {np.arccosh(2.1)}",
            lambda x: np.arccosh(1.1 + x),
        ),
        ("0 = laplace(u)", "value = 2", "flux = 'u^4'", lambda x: 2 - x),
        ("0 = laplace(u) - u^3 + 8", "flux = 0", "flux = 0", lambda x: 2 + 0 * x),
        ("0 = u^3 + u - x^3 - x", "flux = 0", "flux = 0", lambda x: x),
    ],
)
def test_newtons_iteration_starts_from_nothing(quietly, equation, low, high, exact):
    simulation = quietly(between(equation, low, high), {"grid.shape": [256]})
    assert simulation.fields()["u"] == pytest.approx(exact(simulation.coordinates()[0]), abs=2e-3)


def test_beyond_a_fold_there_is_no_solution(simulate):
    with pytest.raises(InputError, match=r"fields.u.equation: Newton's .* beyond a fold"):
        simulate(between("0 = laplace(u) + 4*exp(u)", "value = 0", "value = 0"))


def test_a_nonlinear_balance_follows_an_evolving_field_and_resumes_with_the_same_bits(simulate):
    text = """fields.c = { initial = "2 + cos(x)", equation = "ddt(c) = -c" }
    fields.u.equation = "0 = laplace(u) - u^3 + c^3 - laplace(c)" """
    first, second = (simulate(BOX + text, {"time.dt": 0.05}) for _ in range(2))
    first.advance(7)
    second.restore(first.snapshot())
    for simulation in (first, second):
        simulation.advance(5)
    assert np.array_equal(first.fields()["u"], second.fields()["u"])
    assert first.fields()["u"] == pytest.approx(first.fields()["c"], abs=1e-5)


@pytest.mark.parametrize(
    ("equation", "weight"),
    [("0 = div(grad(u) + [3]*u)", 0), ("0 = div((1 + x)*(grad(u) + [3]*u))/(1 + x)", 1)],
)
def test_a_steady_drift_keeps_the_amount_of_its_start(quietly, equation, weight):
    simulation = quietly(LINE + f"fields.u = {{ initial = 1, equation = '{equation}' }}")
    (x,) = simulation.coordinates()
    exact = exp(-3 * x) * np.mean(1 + weight * x) / np.mean((1 + weight * x) * exp(-3 * x))
    assert simulation.fields()["u"] == pytest.approx(exact, rel=2e-4)


def test_two_species_keep_their_total(quietly):
    text = """fields.a = { initial = 3, equation = "0 = div((1 + x)*grad(a)) - 2*a + b" }
    fields.b = { equation = "0 = laplace(b) + 2*a - b" }"""
    fields = quietly(LINE + text).fields()
    assert fields["a"] == pytest.approx(1, abs=1e-5)
    assert fields["b"] == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("k", [1, 1e-6])
def test_a_weak_wall_fixes_the_mean(quietly, k):
    simulation = quietly(between("0 = laplace(u) + 1", "flux = 0", f"flux = '{k}*u'"))
    exact = 1 / k + (1 - simulation.coordinates()[0] ** 2) / 2
    assert simulation.fields()["u"] == pytest.approx(exact, rel=1e-5)


def test_stated_fluxes_may_balance_a_source(quietly, simulate):
    simulation = quietly(between("0 = laplace(u) + 1", "flux = 0", "flux = 1"))
    (x,), u = simulation.coordinates(), simulation.fields()["u"]
    assert np.ptp(u + x**2 / 2) < 1e-5
    with pytest.raises(InputError, match="has no solution"):
        simulate(between("0 = laplace(u) + 1", "flux = 0", "flux = 0.9"))


@pytest.mark.parametrize("terms", ["div((1 + x)*grad(u))", "laplace(u) - (1 + x)*(u - 101325)"])
def test_an_offset_does_not_loosen_the_iteration(quietly, terms):
    def solution(offset):
        equation = "0 = " + terms.replace("101325", str(offset))
        return quietly(between(equation, f"value = {offset + 1}", f"value = {offset}")).fields()[
            "u"
        ]

    assert solution(101325) - 101325 == pytest.approx(solution(0), abs=1e-4)


def test_a_field_that_only_another_drives_converges(quietly):
    text = """fields.V.equation = "0 = laplace(V) - V + W + sin(x)"
    fields.W.equation = "0 = laplace(W) - W + cos(y)*V/9" """
    simulation = quietly(BOX + text)
    x, y = np.ix_(*simulation.coordinates())
    assert simulation.fields()["W"] == pytest.approx(sin(x) * cos(y) / 54, abs=5e-4)


def test_a_coefficient_whose_mean_would_resonate_is_solved(quietly):
    text = "fields.V.equation = '0 = laplace(V) + k*V - (k - 2)*sin(x)*cos(y)'\n"
    simulation = quietly(BOX + text + "definitions.k = '2 + 1.2*cos(x) + 0.7*cos(2*y)'")
    x, y = np.ix_(*simulation.coordinates())
    assert simulation.fields()["V"] == pytest.approx(sin(x) * cos(y), abs=1e-4)


def test_a_resonance_between_walls_is_refused(simulate):
    with pytest.raises(InputError, match="singular"):
        simulate(between("0 = laplace(u) + pi^2*u + 1", "value = 0", "value = 0"))


@pytest.mark.parametrize(("detuning", "warns"), [(1, True), (1.05, False)])
def test_a_resonance_of_the_real_operator_is_warned_of(simulate, detuning, warns):
    # sin(pi x)/(1 + x) is a mode of this operator.
    equation = f"0 = div((1 + x)^2*grad(u)) + {detuning}*pi^2*(1 + x)^2*u + 1"
    warnings = Watch(simulate(between(equation, "value = 0", "value = 0"))).warnings()
    assert any("close to a resonance" in str(warning) for warning in warnings) == warns


def test_a_boundary_layer_that_the_grid_misses_is_warned_of(simulate):
    simulation = simulate(between("diff(u, x) = laplace(u)/1000", "value = 0", "value = 1"))
    (warning,) = Watch(simulation).warnings()
    assert "u is under-resolved" in str(warning)


def test_a_viscosity_may_dip_below_zero_outside_a_cell(simulate):
    text = """definitions.r = "sqrt((x - pi)^2 + (y - pi)^2)"
    fields.phi.initial = "(1 + tanh(4*(1.5 - r)))/2 - dip*cos(8*x)^2"
    fields.phi.equation = "ddt(phi) = -phi"
    fields.u.equation = "0 = div(1000*phi*grad(u)) - u/2 + max(phi, 0)*sin(x + 1)"
    observables.speed = "integral(phi*u)/integral(phi)"
    """
    clean, dipping = (simulate(BOX + text + f"parameters.dip = {dip}") for dip in (0, 1e-4))
    assert dipping.observables()["speed"] == pytest.approx(clean.observables()["speed"], rel=0.3)
    assert np.abs(dipping.fields()["u"]).max() < 2  # the force over the friction
