"""Incompressible flow, against solutions in closed form and a published benchmark."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy.interpolate import CubicSpline

from dicty_pde import InputError

FLOW = """fields.p.equation = "0 = div(u)"
fields.u.rank = 1
fields.u.equation = "{left} + dot(grad(u), u) = nu*laplace(u) - grad(p)"
"""
SQUARE = "grid = { bounds = [[0, 1], [0, 1]], shape = [48, 48], periodic = false }\n"
LID = """fields.u.boundary = { "*".value = 0, "y+".value = "[1, 0]" }\n"""
CHANNEL = """grid = { bounds = [[0, 2], [0, 1]], shape = [24, 16], periodic = false }
time = { end = 2, dt = 0.01 }
parameters.nu = 1
"""


def nodes(simulation):
    return np.meshgrid(*simulation.coordinates(), indexing="ij")


@pytest.mark.parametrize(("size", "periodic"), [("2*pi", "true"), ("pi", "false")])
def test_the_vortices_of_taylor_and_green_decay(quietly, size, periodic):
    # The start has a gradient added, which the pressure takes away at once.
    text = f"""grid.bounds = [[0, "{size}"], [0, "{size}"]]
    grid.shape = [24, 24]
    grid.periodic = {periodic}
    time = {{ end = 1, dt = 0.01 }}
    parameters.nu = 0.1
    fields.u.initial = "[sin(x)*cos(y), -cos(x)*sin(y)] + grad(cos(x))"
    """
    simulation = quietly(text + FLOW.format(left="ddt(u)"))
    (x, y), fields = nodes(simulation), simulation.outputs()
    vortices = np.array([sin(x) * cos(y), -cos(x) * sin(y)])
    assert fields["u"] == pytest.approx(exp(-0.2) * vortices, abs=1e-5)
    assert fields["p"] == pytest.approx(exp(-0.4) * (cos(2 * x) + cos(2 * y)) / 4, abs=1e-5)


def extremes(simulation):
    """The least u on the upright centre line, and the greatest and least v on the level one."""
    (x, y), u = simulation.coordinates(), simulation.outputs()["u"]
    fine = np.linspace(0.05, 0.95, 2000)
    upright = CubicSpline(y, CubicSpline(x, u[0])(0.5))(fine)
    level = CubicSpline(x, CubicSpline(y, u[1].T)(0.5))(fine)
    return upright.min(), level.max(), level.min()


@pytest.mark.parametrize(("left", "end"), [("ddt(u)", 20), ("[0, 0]", 0.02)])
def test_the_driven_cavity_matches_botella_and_peyret(quietly, left, end):
    text = f"time = {{ end = {end}, dt = 0.02 }}\nparameters.nu = 0.01\n"
    simulation = quietly(SQUARE + text + FLOW.format(left=left) + LID)
    assert extremes(simulation) == pytest.approx((-0.21404, 0.17957, -0.25380), rel=0.01)


def test_a_cavity_creeps_to_its_steady_flow_with_steps_far_beyond_the_viscous_time(quietly):
    text = SQUARE + "time = { end = 2, dt = 0.02 }\nparameters.nu = 100\n" + LID
    late, steady = (quietly(text + FLOW.format(left=left)) for left in ("ddt(u)", "[0, 0]"))
    assert extremes(late) == pytest.approx(extremes(steady), rel=5e-3)


@pytest.mark.parametrize("left", ["ddt(u)", "[0, 0]"])
@pytest.mark.parametrize(
    "ends",
    [
        "fields.p.boundary = { 'x-'.value = 16, 'x+'.value = 0 }",
        "fields.p.boundary = { 'x-'.value = 101341, 'x+'.value = 101325 }",
        "fields.u.boundary.'x-'.value = '[4*y*(1 - y), 0]'\nfields.p.boundary.'x+'.value = 0",
        "fields.u.boundary.'x-'.value = '[4*y*(1 - y), 0]'\nfields.u.boundary.'x+'.traction = 0",
        "fields.u.boundary.'x-'.traction = '[16, 0]'\nfields.u.boundary.'x+'.traction = 0",
        "fields.u.boundary.x.value = '[4*y*(1 - y), 0]'",
    ],
)
def test_a_channel_takes_an_inflow_a_pressure_or_a_traction(quietly, left, ends):
    simulation = quietly(
        CHANNEL + FLOW.format(left=left) + "fields.u.boundary.y.value = 0\n" + ends
    )
    (x, y), fields = nodes(simulation), simulation.outputs()
    assert fields["u"] == pytest.approx(np.array([4 * y * (1 - y), 0 * y]), abs=4e-3)
    drop = fields["p"] - fields["p"].mean()
    assert drop[:, 4:-4] == pytest.approx(8 * (1 - x[:, 4:-4]), abs=0.1)


def test_a_pulsing_inflow_moves_all_of_a_plug_at_once(quietly):
    ends = "fields.u.boundary.'x-'.value = '[sin(3*t), 0]'\nfields.p.boundary.'x+'.value = 0"
    simulation = quietly(CHANNEL + FLOW.format(left="ddt(u)") + ends)
    fields = simulation.fields()
    assert fields["u[0]"] == pytest.approx(sin(6), abs=1e-3)
    assert fields["p"] == pytest.approx(3 * cos(6) * (2 - nodes(simulation)[0]), abs=0.03)


def test_a_stated_poisson_equation_takes_rounding_for_no_source(quietly):
    text = """grid = { bounds = [[0, 1], [0, 1]], shape = [16, 32], periodic = [true, false] }
    time = { end = 2, dt = 0.01 }
    fields.p.equation = "laplace(p) = -div(dot(grad(u), u))"
    [fields.u]
    rank = 1
    equation = "ddt(u) + dot(grad(u), u) = laplace(u) - grad(p) + [12, 0]"
    boundary.y.value = 0"""
    assert quietly(text).fields()["u[0]"].mean() == pytest.approx(1, abs=2e-3)


def test_a_viscoelastic_stress_is_not_zero_at_a_wall(quietly):
    text = """grid = { bounds = [[0, 1], [0, 1]], shape = [4, 64], periodic = [true, false] }
    time = { end = 2, dt = 0.01 }
    fields.u = { rank = 1, equation = "0 = laplace(u)/10 + div(S) + [12, 0]", boundary.y.value = 0 }
    fields.S = { rank = 2, equation = "ddt(S)/10 = 0.9*(grad(u) + transpose(grad(u))) - S" }"""
    simulation = quietly(text)
    y = nodes(simulation)[1]
    assert simulation.fields()["u[0]"] == pytest.approx(6 * y * (1 - y), abs=2e-3)


def test_convection_sets_in_at_rayleighs_number_for_free_walls(quietly):
    # With a Prandtl number of 1, the roll of wavenumber k grows at sqrt(Ra k^2/q) - q, q = k^2 +
    # pi^2.
    text = """grid = { bounds = [[0, 1], [0, 1]], shape = [16, 16], periodic = false }
    time = { end = 0.6, dt = 0.001 }
    fields.p.equation = "0 = div(u)"
    fields.u.rank = 1
    fields.u.equation = "ddt(u) + dot(grad(u), u) = laplace(u) - grad(p) + [0, 1000*T]"
    [fields.T]
    initial = "1 - y + 1e-5*cos(pi*x)*sin(pi*y)"
    equation = "ddt(T) + dot(u, grad(T)) = laplace(T)"
    boundary.y.value = "1 - y" """
    early, late = (
        np.ptp(quietly(text, {"time.end": end}).fields()["T"][:, 8]) for end in (0.3, 0.6)
    )
    assert np.log(late / early) / 0.3 == pytest.approx(500**0.5 - 2 * pi**2, rel=0.01)


@pytest.mark.parametrize(
    "equation",
    [
        "0 = laplace(u) - grad(p) + rho*[0, -10]",
        "1000*ddt(u) = laplace(u) - grad(p) + rho*[0, -10]",
        "rho*ddt(u) = laplace(u) - grad(p) + rho*[0, -10]",
    ],
)
@pytest.mark.parametrize("density", ["where(y < 0.5, 1010, 1000)", "1010 - 10*y"])
def test_layers_stay_at_rest(quietly, equation, density):
    text = f"""time = {{ end = 1, dt = 0.02 }}
    definitions.rho = "{density}"
    fields.p.equation = "0 = div(u)"
    fields.u = {{ rank = 1, equation = "{equation}", boundary."*".value = 0 }}"""
    simulation = quietly(SQUARE + text, {"grid.shape": [12, 16]})
    assert np.abs(simulation.outputs()["u"]).max() < 1e-8
    assert simulation.internal_steps < 100


def test_a_faint_flow_is_not_lost_under_its_hydrostatic_pressure(quietly):
    text = """grid = { bounds = [[0, 1], [0, 1]], shape = [8, 16], periodic = [true, false] }
    time = { end = 1, dt = 1 }
    fields.p.equation = "0 = div(u)"
    fields.u.rank = 1
    fields.u.equation = "0 = laplace(u)/1000 - grad(p) + [2e-5, -9800]"
    fields.u.boundary.y.value = 0"""
    simulation = quietly(text)
    y = nodes(simulation)[1]
    assert simulation.fields()["u[0]"] == pytest.approx(0.01 * y * (1 - y), abs=1e-5)


def test_a_pressure_takes_no_condition_where_the_velocity_has_one(simulate):
    text = CHANNEL + FLOW.format(left="ddt(u)") + LID + "fields.p.boundary.x.value = 0"
    with pytest.raises(InputError, match=r"fields.p.boundary.x: the pressure of a flow"):
        simulate(text)
