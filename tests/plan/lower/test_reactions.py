"""Reactions that are taken from the fields' spectra, or that share one transform."""

import numpy as np
import pytest
from numpy import cos, exp, sin

from dicty_pde.plan.ir.instructions import Forward

BOX = """grid = { bounds = [[0, "2*pi"], [0, "2*pi"]], shape = [16, 18] }
time = { end = 1, dt = 0.01 }
numerics = { derivatives = "spectral", tolerance = 1e-6 }
parameters = { k = 0.7 }
"""
PERIODIC = [[True, True], [False, True], [False, False]]


def forward_transforms(simulation):
    assert simulation.plan.spectral
    return sum(isinstance(step, Forward) for step in simulation.plan.rates.steps)


@pytest.mark.parametrize("periodic", PERIODIC)
def test_a_shared_reaction_reaches_each_field_with_its_own_sign_and_factor(simulate, periodic):
    text = """
    [fields.a]
    initial = "2 + cos(x)"
    equation = "ddt(a) = laplace(a) - a*b + c^2 + k*(1 - a)"
    [fields.b]
    initial = "1 + cos(y)"
    equation = "ddt(b) = laplace(b)/2 + 3*(a*b - c^2) - integral(c)*b + a"
    [fields.c]
    initial = "1 + cos(x)*cos(y)"
    equation = "k*ddt(c) = laplace(c) + a*b - c^2 - 4"
    """
    simulation = simulate(BOX + text, {"grid.periodic": periodic})
    x, y = np.broadcast_arrays(*np.ix_(*simulation.coordinates()))
    a, b, c = 2 + cos(x), 1 + cos(y), 1 + cos(x) * cos(y)
    binding, rates = a * b - c**2, simulation.rates()
    assert forward_transforms(simulation) == 1
    assert rates["a"] == pytest.approx(-cos(x) - binding + 0.7 * (1 - a), abs=1e-11)
    assert rates["b"] == pytest.approx(-cos(y) / 2 + 3 * binding - 4 * np.pi**2 * b + a, abs=1e-11)
    assert rates["c"] == pytest.approx((2 - 2 * c + binding - 4) / 0.7, abs=1e-11)


@pytest.mark.parametrize("periodic", PERIODIC)
def test_linear_reactions_need_no_transform(finish, periodic):
    # The pair oscillates about (1, 2) while its Fourier mode decays.
    text = """fields.u = { initial = "1 + cos(x)", equation = "ddt(u) = laplace(u) - k*(v - 2)" }
    fields.v = { initial = 2, equation = "ddt(v) = laplace(v) + k*(u - 1)" }
    """
    simulation = finish(BOX + text, {"grid.periodic": periodic, "numerics.bulk_scheme": "etdrk4"})
    x, _ = np.broadcast_arrays(*np.ix_(*simulation.coordinates()))
    assert forward_transforms(simulation) == 0
    assert simulation.fields()["u"] == pytest.approx(1 + exp(-1) * cos(0.7) * cos(x), abs=1e-8)
    assert simulation.fields()["v"] == pytest.approx(2 + exp(-1) * sin(0.7) * cos(x), abs=1e-8)


@pytest.mark.parametrize("dealias", [False, True])
@pytest.mark.parametrize(("scheme", "error"), [("sbdf2", 1e-4), ("etdrk4", 1e-8)])
def test_what_mass_action_takes_from_one_field_it_gives_to_the_other(
    finish, scheme, error, dealias
):
    # The sum s = u + v obeys ddt(s) = laplace(s) - k*s + 2*t, whatever the reaction does.
    text = """[fields]
    u = { initial = "1 + cos(x)/2", equation = "ddt(u) = laplace(u) - u*v^2 - k*u + 2*t" }
    v = { initial = "1 + cos(y)/2", equation = "ddt(v) = laplace(v) + u*v^2 - k*v" }
    """
    settings = {"numerics.bulk_scheme": scheme, "numerics.dealias": dealias}
    simulation = finish(BOX + text, settings | {"grid.periodic": [False, True]})
    (x, y), fields = np.ix_(*simulation.coordinates()), simulation.fields()
    mean = 2 * exp(-0.7) + 2 * (0.7 - 1 + exp(-0.7)) / 0.7**2
    exact = mean + exp(-1.7) * (cos(x) + cos(y)) / 2
    assert forward_transforms(simulation) == 1
    assert fields["u"] + fields["v"] == pytest.approx(exact, abs=error)
