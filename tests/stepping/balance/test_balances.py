"""Equations with no time derivative, against solutions in closed form."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

from dicty_pde import InputError, RunError

BOX = """grid = { bounds = [[0, "2*pi"], [0, "2*pi"]], shape = [32, 36] }
time = { end = 1, dt = 0.01 }
numerics.solve_tolerance = 1e-9
"""
CHANNEL = {"grid.periodic": [False, True], "grid.bounds": [[0, "pi"], [0, "2*pi"]]}
STOKES = """fields.u = { rank = 1, equation = "0 = laplace(u) - grad(p) + force" }
fields.p.equation = "0 = div(u)"
"""


def nodes(simulation):
    return np.broadcast_arrays(*np.ix_(*simulation.coordinates()))


def is_direct(simulation):
    return all(group.direct for group in simulation.plan.balances)


@pytest.mark.parametrize("scale", [1, -1e-9, 1e9])
@pytest.mark.parametrize(
    ("operator", "direct"),
    [
        ("laplace(V) - V", True),
        ("laplace(laplace(V)) + 3*diff(V, y) + V", True),
        ("laplace(V)", True),
        ("div((2 + cos(y))*grad(V))", False),
        ("V - div(exp(3*sin(x))*grad(V))", False),
        ("laplace(V) + (2 + sin(y))*diff(V, x) - V", False),
        ("laplace(V) - (1 + sin(y))*integral(V) - V", False),
        # In these, coefficients that vary cancel or vanish if they are taken out of derivatives.
        ("laplace(V) - V + diff(sin(y)*diff(V, y), x) - diff(sin(y)*diff(V, x), y)", False),
        ("laplace(V) - V + div([sin(x), 0]*V) - dot([sin(x), 0], grad(V))", False),
        ("laplace(V) - V + integral(cos(x)*cos(y)*diff(V, x))/10", False),
    ],
)
def test_it_finds_the_field_that_made_its_source(simulate, operator, direct, scale):
    source = operator.replace("V", f"({scale}*sin(x + 1)*cos(y))")
    simulation = simulate(
        BOX + f"fields.V.equation = '{operator} = {source}'", {"grid.shape": [64, 60]}
    )
    x, y = nodes(simulation)
    assert is_direct(simulation) == direct
    assert simulation.fields()["V"] / scale == pytest.approx(sin(x + 1) * cos(y), abs=2e-5)


def test_stokes_flow_leaves_a_gradient_to_the_pressure(simulate):
    simulation = simulate(BOX + STOKES + "definitions.force = '[sin(y) + cos(x), 0]'")
    (x, y), fields = nodes(simulation), simulation.outputs()
    assert fields["u"] == pytest.approx(np.array([sin(y), 0 * y]), abs=1e-12)
    assert fields["p"] == pytest.approx(sin(x), abs=1e-12)


def test_poiseuille_flow(simulate):
    text = (
        BOX
        + STOKES.replace('force"', 'force", boundary.x.value = 0')
        + "definitions.force = '[0, 2]'"
    )
    simulation = simulate(text, CHANNEL)
    x, _ = nodes(simulation)
    assert simulation.outputs()["u"] == pytest.approx(np.array([0 * x, x * (pi - x)]), abs=3e-3)


def test_boundary_conditions_are_met_at_second_order(simulate):
    text = """definitions.exact = "exp(x/2)*sin(y)"
    [fields.u]
    equation = "div((2 + x)*grad(u)) = div((2 + x)*grad(exact))"
    boundary = { "x-".value = "exact", "x+".derivative = "exact/2" }"""
    errors = []
    for count in (24, 48):
        simulation = simulate(BOX + text, CHANNEL | {"grid.shape": [count, 32]})
        x, y = nodes(simulation)
        errors.append(np.abs(simulation.fields()["u"] - exp(x / 2) * sin(y)).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("coefficient", ["1", "(1 + 1e-9*sin(y))"])
def test_the_coupled_step_is_of_second_order(finish, coefficient):
    # v = u/2, so u decays at the rate 3/2.
    text = f"""fields.u = {{ initial = "cos(x)", equation = "ddt(u) = -3*v" }}
    fields.v.equation = "0 = {coefficient}*laplace(v) - v + u"
    """
    errors = []
    for dt in (0.04, 0.02):
        simulation = finish(BOX + text, {"time.dt": dt, "numerics.adaptive": False})
        errors.append(
            np.abs(simulation.fields()["u"] - exp(-1.5) * cos(nodes(simulation)[0])).max()
        )
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_an_iteration_goes_on_from_a_snapshot_with_the_same_bits(simulate):
    text = """fields.u = { initial = "2 + cos(x)", equation = "ddt(u) = v - u" }
    fields.v.equation = "0 = div(u*grad(v)) - v + sin(y + t)"
    """
    first, second = simulate(BOX + text), simulate(BOX + text)
    first.advance(7)
    second.restore(first.snapshot())
    for simulation in (first, second):
        simulation.advance(5)
    assert np.array_equal(first.fields()["v"], second.fields()["v"])


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("0 = laplace(V) + exp(cos(x))", "does not add up to zero"),
        ("0 = div((2 + cos(y))*grad(V)) + 1e-20", "does not add up to zero"),
        ("0 = laplace(V) + V + cos(2*x)", "singular"),
        ("0 = diff(diff(V, x), x) + cos(x)", "singular"),
        ("0 = div(cos(x)*grad(V)) + sin(y)", "singular|does not converge"),
        ("0 = laplace(V) + V^2 + 1", "finds no solution"),
        ("0 = cos(x)", "cannot give V"),
    ],
)
def test_an_equation_with_no_single_solution_is_refused(simulate, equation, words):
    with pytest.raises(InputError, match=f"fields.V.equation.*({words})"):
        simulate(BOX + f"fields.V.equation = '{equation}'")


def test_a_net_source_that_appears_later_stops_the_run(finish):
    text = "fields.V.equation = '0 = laplace(V) + cos(x) + where(t > 0.5, 1, 0)'"
    with pytest.raises(RunError, match=r"no solution at t = 0\.5"):
        finish(BOX + text)
