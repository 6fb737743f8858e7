"""Coefficients and potentials that jump, against solutions in closed form."""

import numpy as np
import pytest
from numpy import exp, sinh

from dicty_pde.diagnostics.watch import Watch

LINE = """grid = { bounds = [[0, 1]], shape = [64], periodic = false }
time = { end = 1, dt = 1 }
"""
ELECTRODES = "fields.u.boundary = { 'x-'.value = 25, 'x+'.value = 0 }\n"


@pytest.mark.parametrize("stated", ["definitions.k", "fields.k.initial"])
@pytest.mark.parametrize(("layers", "k"), [(4, 1e-3), (4, 1e-6), (8, 1e-6), (1, 1e-9), (8, 1e6)])
def test_layers_add_as_resistances(quietly, stated, layers, k):
    text = f"""parameters = {{ width = {layers / 64}, inner = {k} }}
    {stated} = "where(0.5 < x < 0.5 + width, inner, 1)"
    fields.u.equation = "0 = div(k*grad(u))"
    fields.current.equation = "current = -k*diff(u, x)" """
    outputs = quietly(LINE + ELECTRODES + text).outputs()
    assert outputs["current"] == pytest.approx(25 / (1 + layers / 64 * (1 / k - 1)), rel=1e-4)
    assert 0 < outputs["u"].min() < outputs["u"].max() < 25


def test_layers_from_data_add_as_resistances(quietly, tmp_path):
    conductivity = np.repeat([1.0, 3.0, 0.01, 2.0], 16)
    np.save(tmp_path / "k.npy", conductivity)
    text = f"""fields.k.initial.array = '{tmp_path / "k.npy"}'
    fields.u.equation = "0 = div(k*grad(u))"
    observables.heat = "integral(k*dot(grad(u), grad(u)))" """
    heat = quietly(LINE + ELECTRODES + text).observables()["heat"]
    assert heat == pytest.approx(25**2 / np.mean(1 / conductivity), rel=1e-5)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        "div(grad(n) + n*grad(V))",
        "laplace(n) + div(n*grad(V))",
        "div(exp(-V)*grad(n*exp(V)))",
    ],
)
def test_a_step_in_a_potential_gives_boltzmanns_factor(quietly, terms, periodic):
    text = f"""definitions.V = "where(x > 0.5, 3, 0)"
    fields.n = {{ initial = 1, equation = "ddt(n) = {terms}" }}"""
    settings = {"grid.periodic": periodic, "time.end": 2, "time.dt": 0.005}
    simulation = quietly(LINE + text, settings)
    exact = np.where(simulation.coordinates()[0] > 0.5, exp(-3), 1)
    assert simulation.fields()["n"] == pytest.approx(exact / exact.mean(), rel=1e-4)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_formula_with_a_kink_keeps_its_exact_derivative(quietly, periodic):
    text = """fields.u.initial = 0
    fields.slope.equation = "slope = diff(where(x > 0.5, (x - 0.5)^3, 0), x)"
    observables.rise = "integral(diff(x + where(0.25 < x, 2*x, 0), x))" """
    simulation = quietly(LINE + text, {"grid.periodic": periodic})
    away = np.r_[:31, 33:64]
    exact = 3 * np.maximum(simulation.coordinates()[0] - 0.5, 0) ** 2
    assert simulation.outputs()["slope"][away] == pytest.approx(exact[away], abs=1e-14)
    assert simulation.observables()["rise"] == pytest.approx(3, abs=1e-12)  # with the step of 1/2


def test_a_well_on_a_slope_has_boltzmanns_profile_and_needs_no_short_steps(quietly):
    text = """definitions.V = "where(0.25 < x < 0.5, 2, 0) + x"
    fields.n = { initial = 1, equation = "ddt(n) = div(grad(n) + n*grad(V))" }"""
    simulation = quietly(LINE + text, {"time.end": 4, "time.dt": 0.01})
    (x,) = simulation.coordinates()
    exact = exp(-2 * ((x > 0.25) & (x < 0.5)) - x)
    assert simulation.fields()["n"] == pytest.approx(exact / exact.mean(), rel=1e-4)
    assert simulation.internal_steps < 600


def test_a_flow_through_layers_carries_a_solute(quietly):
    text = """definitions.q = "-where(x < 0.5, 1, 0.25)*grad(p)"
    fields.p = { equation = "0 = div(q)", boundary.x.value = "5*(1 - x)" }
    fields.c = { equation = "0 = div(grad(c) - q*c)", boundary.x.value = "1 - x" }"""
    simulation = quietly(LINE + text)
    exact = (exp(2) - exp(2 * simulation.coordinates()[0])) / (exp(2) - 1)
    assert simulation.fields()["c"] == pytest.approx(exact, abs=3e-4)


def test_a_jump_times_a_gradient_is_warned_of(simulate):
    text = """definitions.k = "where(x > 0.5, 3, 1)"
    fields.u.equation = "ddt(u) = k*laplace(u) + dot(grad(k), grad(u))" """
    (warning,) = Watch(simulate(LINE + text)).warnings()
    assert "Write the term as a divergence" in str(warning)


def test_layers_on_a_periodic_grid_conduct_as_their_harmonic_mean(quietly):
    text = """grid = { bounds = [[0, 1], [0, 1]], shape = [32, 8] }
    time = { end = 1, dt = 1 }
    definitions.k = "where(x < 0.25, 0.001, 1)"
    fields.u.equation = "0 = div(k*(grad(u) + [1, 1]))"
    observables = { across = "mean(k*(diff(u, x) + 1))", along = "mean(k*(diff(u, y) + 1))" }"""
    expected = {"across": 1 / 250.75, "along": 0.75025}
    assert quietly(text).observables() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("mask", "tolerance"), [("where(x > 0.75, 1, 0)", 1e-4), ("max(x - 0.75, 0)", 0.02)]
)
@pytest.mark.parametrize("shape", [[128], [128, 8]])
def test_a_penalty_does_not_stop_the_iteration(simulate, mask, tolerance, shape):
    text = f"""fields.u.equation = "0 = laplace(u) - 1e12*{mask}*(u - 1) - 4*u"
    fields.u.boundary."x-".value = 0"""
    simulation = simulate(LINE + text, {"grid.shape": shape, "grid.bounds": [[0, 1]] * len(shape)})
    exact = np.minimum(sinh(2 * simulation.coordinates()[0]) / sinh(1.5), 1)
    assert (
        pytest.approx(np.broadcast_to(exact, shape[::-1]), abs=tolerance)
        == simulation.fields()["u"].T
    )


def test_two_fluids_shear_with_one_stress(quietly):
    text = """grid = { bounds = [[0, 1], [0, 1]], shape = [8, 32], periodic = [true, false] }
    time = { end = 1, dt = 1 }
    definitions.stress = "where(y < 0.5, 1, 99)*(grad(u) + transpose(grad(u)))"
    fields.p.equation = "0 = div(u)"
    fields.shear.equation = "shear = stress[0][1]"
    [fields.u]
    rank = 1
    equation = "0 = div(stress) - grad(p)"
    boundary = { "y-".value = 0, "y+".value = "[1, 0]" }"""
    assert quietly(text).outputs()["shear"] == pytest.approx(1.98, rel=1e-4)


def test_heat_crosses_into_a_slow_layer_as_between_two_half_spaces(quietly):
    # The contact stays at the mean of the two temperatures, weighted by the roots of k*capacity.
    text = """definitions = { k = "where(x < 0.5, 1, 0.25)", capacity = "where(x < 0.5, 1, 16)" }
    fields.u = { initial = "where(x < 0.5, 1, 0)", equation = "capacity*ddt(u) = div(k*grad(u))" }
    observables.heat = "integral(capacity*u)" """
    simulation = quietly(LINE + text, {"grid.shape": [512], "time.end": 0.01, "time.dt": 5e-5})
    u = simulation.fields()["u"]
    assert (u[255] + 0.25 * u[256]) / 1.25 == pytest.approx(1 / 3, rel=3e-3)
    assert simulation.observables()["heat"] == pytest.approx(0.5, abs=1e-12)


def test_a_boundary_layer_is_not_excused_by_a_jump_elsewhere(simulate):
    text = "fields.u.equation = '1000*diff(u, x) = div(where(x < 0.25, 2, 1)*grad(u))'"
    (warning,) = Watch(simulate(LINE + ELECTRODES + text)).warnings()
    assert "u is under-resolved" in str(warning)
