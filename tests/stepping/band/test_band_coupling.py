"""Species on a band that steer each other's transport, or act on the bulk by their gradients."""

import numpy as np
import pytest

from dicty_pde import InputError

# The cell fills the box, so that solutions in closed form hold on its band.
FULL = """grid = { bounds = [[0, "2*pi"]], shape = [96] }
time = { end = 0.5, dt = 0.005 }
fields.phi.initial = 1
"""
DISC = """grid = { bounds = [[-6, 6], [-6, 6]], shape = [80, 80] }
time = { end = 0.5, dt = 0.01 }
fields.phi.initial = "(1 + tanh(3*(3 - sqrt(x^2 + y^2))/1.5))/2"
fields.m = { inside = "phi", initial = "1 + x/10", equation = "ddt(phi*m) = div(phi*grad(m))" }
"""


def inside(name, start, rate):
    equation = f"ddt(phi*{name}) = {rate}"
    return f"fields.{name} = {{ inside = 'phi', initial = '{start}', equation = '{equation}' }}\n"


def test_cross_diffusion_turns_one_species_into_the_other(finish):
    text = FULL + inside("u", "cos(x)", "div(phi*(grad(u) + grad(v)/2))")
    simulation = finish(text + inside("v", "0", "div(phi*(grad(v) + grad(u)/2))"))
    (x,), fields = simulation.coordinates(), simulation.fields()
    assert fields["u"] == pytest.approx(np.exp(-0.5) * np.cosh(0.25) * np.cos(x), abs=3e-4)
    assert fields["v"] == pytest.approx(-np.exp(-0.5) * np.sinh(0.25) * np.cos(x), abs=3e-4)


@pytest.mark.parametrize("rate", ["div(phi*2*u*grad(u))", "laplace(u^2)"])
def test_a_diffusivity_may_depend_on_its_own_species(finish, rate):
    # The source makes u = 2 + exp(-t) cos x exact.
    exact = "(2 + exp(-t)*cos(x))"
    simulation = finish(FULL + inside("u", exact, f"{rate} + ddt({exact}) - laplace({exact}^2)"))
    (x,) = simulation.coordinates()
    assert simulation.fields()["u"] == pytest.approx(2 + np.exp(-0.5) * np.cos(x), abs=5e-4)


def test_chemotaxis_within_a_cell_keeps_the_amount(simulate):
    text = DISC + inside("u", "1", "div(phi*(grad(u)/(1 + m) - 5*u*grad(m)))")
    text += "observables = { all = 'integral(phi*u)', shift = 'integral(x*phi*u)' }"
    simulation = simulate(text)
    before = simulation.observables()
    simulation.advance(50)
    after = simulation.observables()
    assert after["all"] == pytest.approx(before["all"], rel=1e-12)
    assert 0 < after["shift"] / after["all"] < 5 * 0.1 * 0.5  # no faster than the first drift


def test_the_bulk_reads_the_gradient_of_a_weighted_species(simulate):
    simulation = simulate(DISC + "fields.force.equation = 'force = grad(phi*m)'")
    (x, _), fields = np.ix_(*simulation.coordinates()), simulation.outputs()
    # By parts, the first moment of the gradient is minus the amount.
    moment = (x * fields["force"][0]).sum()
    assert moment == pytest.approx(-(fields["phi"] * fields["m"]).sum(), rel=1e-12)


def test_a_species_with_no_weight_cannot_be_differentiated_there(simulate):
    with pytest.raises(InputError, match=r"as in grad\(phi\*m\)"):
        simulate(DISC + "fields.w.equation = 'ddt(w) = phi*diff(m, x)'")
