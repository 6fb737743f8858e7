"""Vector unknowns, tensors, derived fields and coupled implicit parts."""

import numpy as np
import pytest
from numpy import cos, exp, sin

from dicty_pde import InputError, ModelPDE, build_system, parse_model

BOX = """grid = { bounds = [[0, "2*pi"], [0, "2*pi"]], shape = [32, 36] }
time = { end = 1, dt = 0.01 }
"""
FLOW = "fields.u.initial = '[sin(y), 2*cos(x)]'\n"


def nodes(simulation):
    return np.broadcast_arrays(*np.ix_(*simulation.coordinates()))


@pytest.mark.parametrize(
    ("expression", "exact"),
    [
        ("grad(u)", lambda x, y: [[0 * x, cos(y)], [-2 * sin(x), 0 * x]]),
        ("transpose(grad(u))[0]", lambda x, y: [0 * x, -2 * sin(x)]),
        ("dot(grad(u), u)", lambda x, y: [2 * cos(x) * cos(y), -2 * sin(x) * sin(y)]),
        ("div(outer(u, [1, 0]))", lambda x, y: [0 * x, -2 * sin(x)]),
        ("curl(u)", lambda x, y: -2 * sin(x) - cos(y)),
        ("curl(u[0])", lambda x, y: [cos(y), 0 * x]),
        (
            "trace(dot([[0, 1], [3, 0]], grad(u)) + identity())",
            lambda x, y: 3 * cos(y) - 2 * sin(x) + 2,
        ),
        ("mean(u[1]^2) + 0*x", lambda x, y: 2 + 0 * x),
        ("box_max(u[0]) - box_min(u[0]) + 0*x", lambda x, y: np.ptp(sin(y)) + 0 * x),
    ],
)
def test_a_derived_field_has_its_value_and_its_rank(simulate, expression, exact):
    simulation = simulate(BOX + FLOW + f"fields.q.equation = 'q = {expression}'")
    assert simulation.outputs()["q"] == pytest.approx(
        np.array(exact(*nodes(simulation))), abs=1e-12
    )


def test_a_models_own_name_hides_a_later_function(simulate):
    text = "parameters = { mean = 2, trace = 3 }\nfields.outer.initial = 'mean*trace'"
    assert simulate(BOX + text).fields()["outer"] == pytest.approx(6)


def test_a_stiff_term_across_components_is_implicit(finish):
    text = "fields.u = { initial = '[sin(x + y), 0]', equation = 'ddt(u) = 1000*grad(div(u))' }"
    simulation = finish(BOX + text)
    x, y = nodes(simulation)
    assert simulation.outputs()["u"] == pytest.approx(
        np.multiply.outer([0.5, -0.5], sin(x + y)), abs=1e-9
    )
    assert simulation.internal_steps < 300


def test_a_stiff_exchange_between_fields_is_implicit(finish):
    text = """fields.u = { initial = "1 + cos(x)", equation = "ddt(u) = laplace(u) + 1e4*(v - u)" }
    fields.v = { initial = "1 + cos(x)", equation = "ddt(v) = 1e4*(u - v)" }"""
    simulation = finish(BOX + text)
    assert simulation.fields()["u"] == pytest.approx(
        1 + cos(nodes(simulation)[0]) * exp(-0.5), abs=1e-4
    )
    assert simulation.internal_steps < 150


def test_py_pde_gets_a_vector_field():
    text = (
        BOX + "fields.u = { initial = '[1, 2]', equation = 'ddt(u) = dot([[0, -1], [1, 0]], u)' }"
    )
    equation = ModelPDE(build_system(parse_model(text)))
    assert equation.evolution_rate(equation.initial_state())["u"].average == pytest.approx([-2, 1])


def test_the_noise_of_a_scalar_is_a_wiener_process_on_any_grid(simulate):
    text = BOX + "fields.u = {}\nscalars.angle.equation = 'ddt(angle) = 3*noise()'"
    simulation, path = simulate(text, {"time.end": 20, "grid.shape": [4, 6]}), []
    for _ in range(2000):
        simulation.advance(1)
        path.append(simulation.scalars()["angle"])
    assert np.var(np.diff(path)) == pytest.approx(9 * 0.01, rel=4 * np.sqrt(2 / 2000))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fields.w.equation = 'ddt(w) = grad(u[0])'", "give it rank = 1"),
        ("fields.q.equation = 'q = u*u'", "dot.*outer"),
        ("fields.q.equation = 'q = u[2]'", "from 0 to 1"),
        ("fields.q = { initial = 1, equation = 'q = norm(u)' }", "takes no initial"),
    ],
)
def test_a_mistake_of_rank_is_named(simulate, text, words):
    with pytest.raises(InputError, match=words):
        simulate(BOX + FLOW + text)
