"""A closed wall lets nothing through, however the flux is written."""

import numpy as np
import pytest
from numpy import cos, cosh, exp, pi, sinh

from dicty_pde import InputError
from dicty_pde.diagnostics.watch import Watch


def line(end, dt, count=64, low=0):
    return f"""grid = {{ bounds = [[{low}, {low + 1}]], shape = [{count}], periodic = false }}
    time = {{ end = {end}, dt = {dt} }}
    """


def square(end, dt, shape=(32, 32), periodic="false"):
    return f"""grid = {{ bounds = [[0, 1], [0, 1]], shape = {list(shape)}, periodic = {periodic} }}
    time = {{ end = {end}, dt = {dt} }}
    """


@pytest.mark.parametrize(
    ("equation", "weight"),
    [
        ("ddt(u) = diff(x*(diff(u, x) + 2*u), x)/x", "x"),
        ("x*ddt(u) = div(x*grad(u)) + 2*div([x*u])", "x"),
        ("ddt(u) = div(x^2*grad(u))/x^2", "x^2"),
        ("ddt(u) = laplace(u) + where(t > 0.1, div(u*[2*x]), 0)", "1"),
        ("ddt(u) = laplace(u) + where(t > 0.1, 0, div(u*[2*x]) + diff(u, x))", "1"),
        ("(2 + sin(3*x))*ddt(u) = laplace(u) + 3*diff(u, x)", "2 + sin(3*x)"),
        ("ddt(u) = (laplace(u) + 3*diff(u, x))/(2 + sin(3*x))", "2 + sin(3*x)"),
        ("0 = ddt(u) + div(-grad(u) + [1 + t]*u*(3 - u))", "1"),
        ("ddt(u) = laplace(u) + dot(grad(u), grad(x^3)) + u*laplace(x^3)", "1"),
        ("ddt(u) = laplace(u + x^3) + div([0.3])", "1"),
        ("ddt(u) = laplace(u*(1 + x^2))", "1"),
    ],
)
def test_the_amount_is_kept_to_rounding(quietly, equation, weight):
    text = f"""fields.u = {{ initial = "1 + cos(pi*x)/2", equation = "{equation}" }}
    observables.kept = "integral(({weight})*u)/initial(integral(({weight})*u))" """
    simulation = quietly(line(0.3, 0.005, low=1) + text)
    assert simulation.observables()["kept"] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("terms", "profile"),
    [
        # At rest the flux is zero everywhere.
        ("diff(x*(diff(u, x) + 2*u), x)/x", lambda x: exp(-2 * x)),
        ("laplace(u) + div(u*grad(V))", lambda x: exp(-(x**2))),
        ("laplace(u) + div(u*grad(held))", lambda x: exp(-(x**2))),
        ("laplace(u) + dot(grad(u), grad(V)) + u*laplace(V)", lambda x: exp(-(x**2))),
        ("laplace(u) + dot(grad(u), grad(held)) + u*laplace(held)", lambda x: exp(-(x**2))),
        ("laplace(u) + dot(speed, grad(u))", lambda x: exp(-3 * x)),
        ("x*laplace(u) + diff(u, x) + div([2]*u)", lambda x: x**-2),
        ("laplace(u) + 2*diff(u, x)/x - diff(x^2*u, x)/x^2", exp),
        ("laplace(u) + (2/x - 1)*diff(u, x) - 2*u/x", exp),
        ("div(u*grad(log(u) + V))", lambda x: exp(-(x**2))),
        # These drifts are part of the diffusion, and carry nothing.
        ("laplace(u) + diff(u, x)/x", lambda x: 1 + 0 * x),
        ("x*laplace(u) + diff(u, x)", lambda x: 1 + 0 * x),
        ("x*laplace(u)", lambda x: 1 + 0 * x),
    ],
)
def test_a_profile_settles_where_its_flux_is_zero(quietly, terms, profile):
    text = f"""definitions.V = "x^2"
    fields.held.initial = "V"
    fields.speed.initial = "[3]"
    fields.u = {{ initial = "x", equation = "ddt(u) = {terms}", boundary.x.flux = 0 }}"""
    simulation = quietly(line(2, 0.01, low=1) + text)
    ratio = simulation.fields()["u"] / profile(simulation.coordinates()[0])
    assert ratio == pytest.approx(ratio.mean(), rel=1e-3)


@pytest.mark.parametrize("terms", ["u*diff(u, x)", "diff(u^2/2, x)"])
def test_the_flux_of_burgers_counts_in_both_spellings(quietly, terms):
    text = f"fields.u = {{ initial = 1, equation = 'ddt(u) + {terms} = laplace(u)' }}"
    simulation = quietly(line(2, 0.01) + text)
    (x,), u = simulation.coordinates(), simulation.fields()["u"]
    assert u.mean() == pytest.approx(1, abs=1e-4)
    assert np.ptp(1 / u + x / 2) < 1e-4  # u' = u^2/2


@pytest.mark.parametrize(
    "radial", ["diff(x*diff(c, x), x)/x", "diff(diff(c, x), x) + diff(c, x)/x"]
)
def test_a_drift_along_a_cylinder_is_stopped(quietly, radial):
    text = f"""fields.c.initial = 1
    fields.c.equation = "ddt(c) = {radial} + diff(diff(c, y), y) + 2*diff(c, y)" """
    simulation = quietly(square(2, 0.02, (8, 32)) + text)
    exact = exp(-2 * simulation.coordinates()[1])
    assert simulation.fields()["c"][3] == pytest.approx(exact / exact.mean(), rel=1e-4)


def test_a_drift_without_divergence_is_stopped(quietly):
    text = """[fields.u]
    initial = "exp(-((x - 0.3)/0.1)^2)"
    equation = "ddt(u) + dot([1 + y/1000, 0], grad(u)) = 0.05*laplace(u)"
    boundary."*".flux = 0
    [observables]
    kept = "integral(u)/initial(integral(u))" """
    simulation = quietly(square(1, 0.005, (48, 8)) + text)
    assert simulation.observables()["kept"] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("speed", "warns"), [("1 + x", True), ("sin(pi*x)", False)])
def test_a_stated_flux_says_if_it_leaves_out_a_drift(simulate, speed, warns):
    text = f"""fields.u.equation = "ddt(u) + ({speed})*diff(u, x) = laplace(u)"
    fields.u.boundary."x+".flux = 0"""
    warnings = [str(warning) for warning in Watch(simulate(line(1, 0.1) + text)).warnings()]
    assert any("state a derivative instead" in warning for warning in warnings) == warns


def test_a_force_in_an_energy_acts_at_the_wall(quietly):
    text = """definitions.F = "integral(u^2/2 + 0.001*dot(grad(u), grad(u)) + x*u/2)"
    fields.u = { initial = 1, equation = "ddt(u) = laplace(variation(F, u))" }"""
    simulation = quietly(line(2, 0.005) + text)
    s, width = simulation.coordinates()[0] - 0.5, 0.002**0.5
    exact = 1 - (s - width * sinh(s / width) / cosh(0.5 / width)) / 2
    assert simulation.fields()["u"] == pytest.approx(exact, abs=3e-4)  # h^2 u''/12


@pytest.mark.parametrize(
    "terms",
    ["div(grad(p + g*y))", "div(grad(p) + [0, g])", "laplace(p) + div([0, g])", "laplace(p + g*y)"],
)
def test_gravity_presses_on_a_closed_floor(quietly, terms):
    text = f"""parameters.g = 9.81
    fields.p = {{ equation = "0 = {terms}", boundary."y+".value = 0 }}"""
    simulation = quietly(square(1, 1, (8, 16)) + text)
    exact = 9.81 * (1 - simulation.coordinates()[1])
    assert simulation.fields()["p"] == pytest.approx(np.tile(exact, (8, 1)), abs=1e-4)


@pytest.mark.parametrize(
    "terms",
    [
        "div(dot([[1, 0.95], [0.95, 1]], grad(u)))",
        "laplace(u) + div(0.95*[diff(u, y), diff(u, x)])",
    ],
)
def test_oblique_diffusion_is_of_second_order(quietly, terms):
    # This mode has no flux through the walls.
    text = f"""fields.u = {{ initial = "cos(2*pi*(x - 0.95*y))", equation = "ddt(u) = {terms}" }}"""
    errors = []
    for count in (24, 48):
        simulation = quietly(square(0.05, 0.0002, (count, count), "[true, false]") + text)
        x, y = np.ix_(*simulation.coordinates())
        exact = exp(-4 * pi**2 * (1 - 0.95**2) * 0.05) * cos(2 * pi * (x - 0.95 * y))
        errors.append(np.abs(simulation.fields()["u"] - exact).max())
    assert errors[1] < 2e-3
    assert errors[0] / errors[1] > 3.6


@pytest.mark.parametrize("cross", [0.6, -0.6])
def test_oblique_diffusion_settles_under_a_drift(quietly, cross):
    text = f"""definitions.D = "[[1, {cross}], [{cross}, 1]]"
    fields.u = {{ initial = 1, equation = "ddt(u) = div(dot(D, grad(u) + [1, -1]*u))" }}"""
    simulation = quietly(square(5, 0.01, (36, 36)) + text)
    x, y = np.ix_(*simulation.coordinates())
    assert simulation.fields()["u"] == pytest.approx(exp(y - x) / exp(y - x).mean(), rel=1e-4)
    assert simulation.internal_steps < 550


def test_a_bare_mixed_derivative_is_refused(simulate):
    with pytest.raises(InputError, match=r"mixed derivative .* inside div"):
        simulate(square(1, 1) + "fields.u.equation = 'ddt(u) = laplace(u) + diff(diff(u, x), y)'")


def test_every_component_of_a_tensor_is_closed(quietly):
    text = (
        """fields.Q = { initial = "[[0.3, 0.4], [0.4, -0.3]]", equation = "ddt(Q) = laplace(Q)" }"""
    )
    simulation = quietly(square(0.2, 0.005, (8, 8)) + text)
    assert simulation.fields()["Q[0][1]"] == pytest.approx(0.4, abs=1e-12)


@pytest.mark.parametrize(
    ("terms", "periodic"),
    [
        ("laplace(u) + sqrt(2)*div([noise()])", False),
        ("div((1 + 1e-9*u)*grad(u) + [sqrt(2)*noise()])", False),
        ("laplace(u) + sqrt(2)*div([noise()])", True),
    ],
)
def test_conserved_noise_reaches_equipartition(finish, terms, periodic):
    text = f"""grid = {{ bounds = [[0, 32768]], shape = [32768] }}
    time = {{ end = 5, dt = 0.02 }}
    numerics.derivatives = "stencil"
    fields.u.equation = "ddt(u) = {terms}" """
    u = finish(text, {"grid.periodic": periodic}).fields()["u"]
    assert abs(u.mean()) < 1e-12
    # The variance is 1/dx, less the long modes that have yet to fill. Its sampling error is 0.8%.
    assert u.var() == pytest.approx(1 - (8 * pi * 5) ** -0.5, rel=0.025)
