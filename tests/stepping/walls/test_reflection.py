"""Walls, against solutions in closed form."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

from dicty_pde import InputError, RunError

BOX = """grid = { bounds = [[0, "pi"], [0, "2*pi"]], shape = [32, 36], periodic = false }
time = { end = 0.5, dt = 0.005 }
"""
LINE = """grid = { bounds = [[0, 1]], shape = [64], periodic = false }
time = { end = 3, dt = 0.01 }
"""
DISC = "(1 + tanh(3*(1 - sqrt((x - x0)^2 + y^2))/0.4))/2"


def nodes(simulation):
    return np.ix_(*simulation.coordinates())


@pytest.mark.parametrize("derivatives", ["spectral", "stencil"])
@pytest.mark.parametrize(
    ("start", "boundary", "periodic", "decay"),
    [
        ("cos(x)*cos(y/2)", "{}", False, 5 / 4),
        ("sin(x)*cos(y)", "{ x.value = 0 }", [False, True], 2),
        ("cos(2*x + 1)*sin(y)", "{ y.value = 0 }", [True, False], 5),
        ("sin(x/2)*cos(y/4)", "{ 'x-'.value = 0, 'y+'.value = 0 }", False, 5 / 16),
        ("cos(x/2)*sin(y/2)", "{ '*'.value = 0, 'x-'.flux = 0 }", False, 1 / 2),
    ],
)
def test_a_sine_or_cosine_mode_decays(simulate, start, boundary, periodic, decay, derivatives):
    field = f"initial = '{start}', equation = 'ddt(u) = laplace(u)', boundary = {boundary}"
    settings = {"grid.periodic": periodic, "numerics.derivatives": derivatives}
    simulation = simulate(BOX + f"fields.u = {{ {field} }}", settings)
    first = simulation.fields()["u"]
    simulation.advance(100)
    assert simulation.fields()["u"] == pytest.approx(first * exp(-decay / 2), abs=1e-4)


@pytest.mark.parametrize("scale", [1e-9, -1e9])
def test_a_derivative_is_the_outward_one_and_may_vary_in_time(finish, scale):
    # u = t*(x - 2)^2 has the derivative -4t at x = 0 and -2t at x = 1.
    text = f"""[fields.u]
    equation = "ddt(u) = laplace(u) + {scale}*((x - 2)^2 - 2*t)"
    boundary = {{ "x-".derivative = "4*t*{scale}", "x+".derivative = "-2*t*{scale}" }}"""
    simulation = finish(LINE + text)
    (x,) = nodes(simulation)
    assert simulation.fields()["u"] == pytest.approx(scale * 3 * (x - 2) ** 2, rel=1e-4)


@pytest.mark.parametrize("rate", ["div(grad(u) + [k]*u)", "laplace(u) + k*diff(u, x)"])
@pytest.mark.parametrize("k", [3, -3])
def test_a_drift_settles_against_a_wall_at_second_order(finish, rate, k):
    text = LINE + f"parameters.k = {k}\nfields.u = {{ initial = 1, equation = 'ddt(u) = {rate}' }}"
    errors = []
    for count in (32, 64, 128):
        simulation = finish(text, {"grid.shape": [count]})
        (x,), u = nodes(simulation), simulation.fields()["u"]
        errors.append(np.abs(u - k * exp(-k * x) / (1 - exp(-k))).max())
        assert u.mean() == pytest.approx(1, abs=1e-10)
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.2)


def test_an_equation_of_fourth_order_keeps_its_amount_in_a_field_of_force(finish):
    text = """fields.c.initial = "1 + cos(x)"
    fields.c.equation = "ddt(c) = laplace(c + w - laplace(c))"
    fields.w.initial = "x*y"
    """
    simulation = finish(BOX + text)
    assert simulation.fields()["c"].mean() == pytest.approx(1, abs=1e-11)


def test_with_no_boundary_condition_a_vector_slides_along_a_wall(finish):
    text = "fields.u = { initial = '[sin(x), cos(x)]', equation = 'ddt(u) = laplace(u)' }"
    simulation = finish(BOX + text, {"grid.periodic": [False, True]})
    x, y = nodes(simulation)
    exact = exp(-0.5) * np.array([sin(x) + 0 * y, cos(x) + 0 * y])
    assert simulation.outputs()["u"] == pytest.approx(exact, abs=1e-5)


def test_half_a_cell_on_a_wall_shrinks_as_a_whole_one_and_keeps_its_species(simulate):
    text = f"""grid = {{ bounds = [[0, 2], [-2, 2]], shape = [40, 80], periodic = [false, true] }}
    time = {{ end = 0.1, dt = 0.001 }}
    parameters.x0 = 0
    observables = {{ area = "integral(phi)", amount = "integral(phi*m)" }}
    [fields.phi]
    initial = "{DISC}"
    equation = "ddt(phi) = laplace(phi) - 36*phi*(1 - phi)*(1 - 2*phi)/0.4^2"
    [fields.m]
    inside = "phi"
    initial = "2 + y"
    equation = "ddt(phi*m) = div(phi*grad(m))"
    """
    simulation = simulate(text)
    before = simulation.observables()
    simulation.advance(100)
    after = simulation.observables()
    assert before["area"] - after["area"] == pytest.approx(pi * 0.1, rel=0.01)
    assert after["amount"] == pytest.approx(before["amount"], rel=1e-10)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fields.u.bc = 'dirichlet'", "periodic = .* boundary = "),
        ("fields.u.boundary.left.value = 0", "no such side"),
        ("fields.u.boundary.x = { value = 0, derivative = 1 }", "exactly one"),
        ("fields.u.boundary.x.value = 'ddt(u)'", "reads ddt of a field"),
        ("fields.u.boundary.x.value = '1/x'", "fields.u.boundary.*not finite"),
    ],
)
def test_a_wrong_boundary_condition_is_named(simulate, text, words):
    with pytest.raises(InputError, match=words):
        simulate(BOX + "fields.u.equation = 'ddt(u) = laplace(u)'\n" + text)


def test_a_boundary_condition_needs_a_wall(simulate):
    with pytest.raises(InputError, match=r"grid.periodic = \[true, false\]"):
        simulate(BOX + "fields.u.boundary.y.value = 1", {"grid.periodic": True})


def test_a_boundary_condition_that_loses_its_value_stops_the_run(finish):
    text = "fields.u = { equation = 'ddt(u) = laplace(u)', boundary.x.value = 'sqrt(1 - t)' }"
    with pytest.raises(RunError, match="at a wall is not finite at t = 1"):
        finish(LINE + text)
