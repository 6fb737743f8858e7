"""Each kind of boundary condition, against solutions in closed form."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin, sqrt
from scipy.optimize import brentq

from dicty_pde import InputError
from dicty_pde.diagnostics.watch import Watch


def line(end, dt, count=64):
    return f"""grid = {{ bounds = [[0, 1]], shape = [{count}], periodic = false }}
    time = {{ end = {end}, dt = {dt} }}
    """


SQUARE = """grid = { bounds = [[0, 1], [0, 1]], shape = [32, 32], periodic = false }
time = { end = 1, dt = 1 }
"""


@pytest.mark.parametrize(
    ("equation", "gain"),
    [
        ("ddt(u) = div((1 + u)*grad(u))", 0.5),
        ("0 = ddt(u) - laplace(u) + div([1]*u)", 0.5),
        ("4*ddt(u) = laplace(u)", 0.125),
        ("ddt(u) = laplace(u - laplace(u)/100)", 0.5),
    ],
)
@pytest.mark.parametrize("side", ["x-", "x+"])
def test_the_amount_falls_by_the_stated_flux(quietly, equation, gain, side):
    text = f"fields.u = {{ initial = 1, equation = '{equation}', boundary.'{side}'.flux = -0.5 }}"
    assert quietly(line(1, 0.01) + text).fields()["u"].mean() == pytest.approx(1 + gain, abs=1e-12)


@pytest.mark.parametrize(
    "equation", ["ddt(u) = 3*laplace(u)", "0 = 3*laplace(u)", "0 = div(-3*grad(u))"]
)
@pytest.mark.parametrize("condition", ["derivative = '-k*u'", "flux = '3*k*u'"])
@pytest.mark.parametrize("k", [2, 1e5])
def test_robin(quietly, equation, condition, k):
    text = f"""parameters.k = {k}
    fields.u = {{ equation = "{equation}", boundary = {{ "x-".value = 1, "x+".{condition} }} }}"""
    simulation = quietly(line(2, 0.01) + text)
    exact = 1 - k / (1 + k) * simulation.coordinates()[0]
    assert simulation.fields()["u"] == pytest.approx(exact, abs=1e-5)
    assert simulation.internal_steps < 400


@pytest.mark.parametrize("k", [0.5, 30])
def test_a_slab_cools_at_the_rate_of_its_biot_number(quietly, k):
    root = brentq(lambda z: z * np.tan(z) - k, 0, pi / 2 - 1e-9)
    text = f"""[fields.u]
    initial = "cos({root}*x)"
    equation = "ddt(u) = laplace(u)"
    boundary."x+".flux = "{k}*u" """
    simulation = quietly(line(0.5, 0.005) + text)
    exact = exp(-(root**2) / 2) * cos(root * simulation.coordinates()[0])
    assert simulation.fields()["u"] == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("terms", ["diff(x^2*diff(u, x), x)/x^2", "laplace(u) + 2*diff(u, x)/x"])
def test_the_centre_of_a_sphere_needs_no_short_steps(quietly, terms):
    text = f"""fields.u.initial = "sin(pi*x/2)/x"
    fields.u.equation = "ddt(u) = {terms}"
    fields.u.boundary."x+".flux = "u" """
    simulation = quietly(line(0.5, 0.005) + text)
    (x,) = simulation.coordinates()
    assert simulation.fields()["u"] == pytest.approx(
        exp(-(pi**2) / 8) * sin(pi * x / 2) / x, abs=1e-4
    )
    assert simulation.internal_steps < 120


def test_two_fields_exchange_through_a_wall(quietly):
    text = """fields.u.initial = 2
    fields.u.equation = "ddt(u) = laplace(u)"
    fields.u.boundary."x+".flux = "u - 3*w"
    fields.w = { equation = "ddt(w) = laplace(w)", boundary."x+".flux = "3*w - u" }"""
    fields = quietly(line(8, 0.01) + text).fields()
    assert fields["u"] == pytest.approx(1.5, abs=1e-3)
    assert np.mean(fields["u"] + fields["w"]) == pytest.approx(2, abs=1e-7)


@pytest.mark.parametrize("count", [64, 512])
@pytest.mark.parametrize(
    ("scalar", "condition"),
    [
        ("initial = 1, equation = 'ddt(b) = -integral(laplace(u))'", "value = 'b'"),
        ("initial = 1, equation = 'ddt(b) = -ddt(integral(u))'", "flux = '20*(u - b)'"),
        ("equation = 'b = 1 - integral(u)'", "value = 'b'"),
    ],
)
def test_a_slab_drains_a_reservoir(quietly, scalar, condition, count):
    text = f"""scalars.b = {{ {scalar} }}
    fields.u = {{ equation = "ddt(u) = laplace(u)", boundary."x+".{condition} }}"""
    assert quietly(line(4, 0.01, count) + text).fields()["u"] == pytest.approx(0.5, abs=1e-5)


def test_an_uptake_follows_a_value_that_changes(quietly):
    text = """scalars.b.equation = "ddt(b) = integral(laplace(c))"
    fields.c = { equation = "ddt(c) = laplace(c)", boundary."x+".value = "sin(10*t)" }"""
    simulation = quietly(line(0.3, 0.002, 128) + text)
    assert simulation.scalars()["b"] == pytest.approx(simulation.fields()["c"].mean(), abs=1e-10)


def test_a_flux_that_is_a_field_takes_values(quietly):
    text = """fields.c.equation = "ddt(c) = -div(J)"
    fields.J.rank = 1
    fields.J.equation = "J = -grad(c)"
    fields.J.boundary = { "x-".value = "[1]", "x+".value = "[2*c]" }"""
    simulation = quietly(line(12, 0.02) + text)
    assert simulation.fields()["c"] == pytest.approx(1.5 - simulation.coordinates()[0], abs=1e-4)


def test_a_surface_takes_up_what_the_bulk_loses(quietly):
    text = """scalars.b.equation = "ddt(b) = -integral(laplace(c))"
    fields.c.initial = 1
    fields.c.equation = "ddt(c) = laplace(c)"
    fields.c.boundary."x+".flux = "3*c*(1 - b) - b"
    observables.total = "integral(c) + b" """
    assert quietly(line(1, 0.01) + text).observables()["total"] == pytest.approx(1, abs=1e-12)


def test_swimmers_turn_round_at_both_ends(quietly):
    text = """[fields.r]
    initial = 0.5
    equation = "ddt(r) + diff(r, x) = 2*l - r"
    boundary."x-".value = "l"
    [fields.l]
    initial = 0.5
    equation = "ddt(l) - diff(l, x) = r - 2*l"
    boundary."x+".value = "r" """
    simulation = quietly(line(10, 0.005) + text)
    exact = exp(simulation.coordinates()[0]) / (2 * (np.e - 1))
    assert simulation.fields()["r"] == pytest.approx(exact, abs=2e-4)


def test_births_feed_an_age_structure(quietly):
    # With the fertility b, u = exp(r (t - x)) has r = b (1 - exp(-r)).
    text = f"""[fields.u]
    initial = "exp(-x)"
    equation = "ddt(u) + diff(u, x) = 0"
    boundary."x-".value = "integral(u)/{1 - exp(-1)}" """
    simulation = quietly(line(2, 0.002) + text)
    assert simulation.fields()["u"] == pytest.approx(exp(2 - simulation.coordinates()[0]), rel=1e-3)


@pytest.mark.parametrize("velocity", ["fields.v.initial", "definitions.v"])
def test_a_pipe_is_flushed(quietly, velocity):
    text = f"""{velocity} = "[1]"
    fields.c.equation = "ddt(c) + div(v*c) = 0.02*laplace(c)"
    fields.c.boundary = {{ "x-".value = 1, "x+".derivative = 0 }}"""
    assert quietly(line(4, 0.005, 128) + text).fields()["c"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("terms", ["laplace(h^2)/2", "div(h*grad(h))"])
@pytest.mark.parametrize("left", ["ddt(h)", "0"])
def test_an_aquifer_under_rain_drains_into_a_ditch(quietly, terms, left):
    text = f"fields.h = {{ equation = '{left} = {terms} + 1', boundary.'x-'.value = 0 }}"
    simulation = quietly(line(6, 0.01) + text)
    (x,) = simulation.coordinates()
    assert simulation.fields()["h"] ** 2 == pytest.approx(2 * x - x**2, abs=1e-4)


@pytest.mark.parametrize("terms", ["laplace(h^2)/2", "div(h*grad(h))"])
def test_an_aquifer_falls_as_boussinesq_found(quietly, terms):
    # In the end 1/h rises at a steady rate. For his mound of height 1, it is 3 B(2/3, 1/2)^2/18.
    text = f"fields.h = {{ initial = 1, equation = 'ddt(h) = {terms}', boundary.'x-'.value = 0 }}"
    tops = [quietly(line(end, 0.005) + text).fields()["h"][-1] for end in (2, 3)]
    assert 1 / tops[1] - 1 / tops[0] == pytest.approx(1.11552, rel=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        "u.equation = '0 = laplace(laplace(u)) - 720'",
        "u.equation = 'ddt(u) = 720 - laplace(laplace(u))'",
        "u.equation = '0 = laplace(M) - 720', M.equation = '0 = M - laplace(u)'",
    ],
)
def test_a_clamped_beam_sags(quietly, fields):
    text = f"fields = {{ {fields}, u.boundary.x = {{ value = 0, derivative = 0 }} }}"
    simulation = quietly(line(0.05, 0.001) + text)
    (x,) = simulation.coordinates()
    assert simulation.fields()["u"] == pytest.approx(30 * x**2 * (1 - x) ** 2, abs=2e-3)


@pytest.mark.parametrize("count", [256, 1024])
def test_the_height_of_a_clamp_does_not_hide_a_load(quietly, count):
    text = """fields.u.initial = 300
    fields.u.equation = "0 = laplace(laplace(u)) - 720"
    fields.u.boundary.x = { value = 300, derivative = 0 }"""
    assert quietly(line(1, 1, count) + text).fields()["u"].mean() == pytest.approx(301, abs=2e-3)


def test_a_clamped_beam_rings_at_its_first_frequency(simulate):
    k = brentq(lambda k: cos(k) * np.cosh(k) - 1, 4, 5)
    ratio = (np.cosh(k) - cos(k)) / (np.sinh(k) - sin(k))
    text = f"""[fields.w]
    initial = "cosh({k}*x) - cos({k}*x) - {ratio}*(sinh({k}*x) - sin({k}*x))"
    equation = "ddt(w) = v"
    boundary.x = {{ value = 0, derivative = 0 }}
    [fields.v]
    equation = "ddt(v) = -laplace(laplace(w))" """
    simulation = simulate(line(0.2, 0.0002, 128) + text)
    first = simulation.fields()["w"]
    simulation.advance(500)
    steps = simulation.internal_steps
    simulation.advance(500)
    assert simulation.fields()["w"] == pytest.approx(cos(0.2 * k**2) * first, abs=1e-3)
    assert simulation.internal_steps == steps + 500  # the clamp does not shorten the steps


def test_a_clamped_plate_sags(quietly):
    text = """fields.u.equation = "laplace(laplace(u)) = 1"
    fields.u.boundary."*" = { value = 0, derivative = 0 }"""
    middle = quietly(SQUARE + text, {"grid.shape": [33, 33]}).fields()["u"][16, 16]
    assert middle == pytest.approx(0.00126532, rel=0.01)  # Taylor and Govindjee 2004


@pytest.mark.parametrize(
    ("boundary", "final"),
    [
        ("fields.w.boundary.'x-'.derivative = 0.2", -0.9),
        ("fields.c.boundary.'x-'.flux = -0.2", -0.9),
        ("fields.w.boundary.'x-'.flux = -0.2", -0.9),
        ("fields.w.boundary.x.value = '0.9 - 0.9^3'", -0.9),
    ],
)
def test_cahn_hilliard_with_its_potential_as_a_balance(quietly, boundary, final):
    text = f"""fields.c.initial = -1
    fields.c.equation = "ddt(c) = laplace(w)"
    fields.w.equation = "0 = w - (c^3 - c - 0.002*laplace(c))"
    {boundary}"""
    simulation = quietly(line(0.5, 0.001) + text)
    assert simulation.fields()["c"].mean() == pytest.approx(final, abs=1e-4)
    assert simulation.internal_steps < 700


def test_a_value_on_half_of_a_wall(quietly):
    # By conformal duality, this square with its electrodes and closed walls exchanged has the
    # reciprocal conductance. That is the same square turned, if each electrode covers two halves.
    text = """[fields.u]
    equation = "0 = laplace(u)"
    [fields.u.boundary]
    "x-" = { where = "y < 0.5", value = 0 }
    "y-" = [{ where = "x < 0.5", value = 0 }, { flux = 0 }]
    "x+" = { where = "y > 0.5", value = 1 }
    "y+" = { where = "x > 0.5", value = 1 }
    [observables]
    conductance = "integral(dot(grad(u), grad(u)))" """
    coarse, fine = (
        quietly(SQUARE + text, {"grid.shape": [count, count]}).observables()["conductance"]
        for count in (32, 64)
    )
    # The ends of the electrodes are singular, which leaves first order.
    assert fine == pytest.approx(1, abs=0.03)
    assert 2 * fine - coarse == pytest.approx(1, abs=2e-3)


def test_parts_of_a_wall_do_not_shorten_the_steps(quietly):
    text = """[fields.u]
    equation = "{} = laplace(u)"
    boundary = {{ "x-".value = 0, "x+" = {{ value = 1, where = "y < 0.5" }} }}"""
    steady = quietly(SQUARE + text.format("0"))
    late = quietly(SQUARE + text.format("ddt(u)"), {"time.end": 3, "time.dt": 0.02})
    assert late.fields()["u"] == pytest.approx(steady.fields()["u"], abs=1e-4)
    assert late.internal_steps < 300


STRING = """fields.u.initial = "sin(pi*x)"
fields.u.equation = "ddt(u) = v"
"""


@pytest.mark.parametrize("fixed", ["u", "v"])
@pytest.mark.parametrize("viscosity", [0, 0.01])
def test_a_string_has_the_ends_that_either_field_states(quietly, fixed, viscosity):
    text = f"""{STRING}fields.v.equation = "ddt(v) = laplace(u) + {viscosity}*laplace(v)"
    fields.{fixed}.boundary.x.value = 0"""
    simulation = quietly(line(1, 0.002) + text)
    decay = viscosity * pi**2 / 2
    frequency, mode = sqrt(pi**2 - decay**2), exp(-decay) * sin(pi * simulation.coordinates()[0])
    fields = simulation.fields()
    height = cos(frequency) + decay / frequency * sin(frequency)
    assert fields["u"] == pytest.approx(height * mode, abs=1e-4)
    assert fields["v"] == pytest.approx(-(pi**2) / frequency * sin(frequency) * mode, abs=1e-3)


def test_an_end_absorbs_a_wave(quietly):
    text = """fields.u.initial = "exp(-(10*x)^2)"
    fields.u.equation = "ddt(u) = v"
    fields.u.boundary."x+".derivative = "-v"
    fields.v.equation = "ddt(v) = laplace(u)" """
    assert np.abs(quietly(line(1.6, 0.001, 128) + text).fields()["u"]).max() < 2e-3


@pytest.mark.parametrize(
    ("start", "boundary", "frequency"),
    [("cos(pi*x)", "{}", pi), ("sin(pi*x)", "{ x.value = 0 }", pi)]
    + [("cos(pi*x/2)", "{ 'x+'.value = 0 }", pi / 2)],
)
def test_sound_in_a_pipe_with_open_or_closed_ends(quietly, start, boundary, frequency):
    text = f"""fields.p.initial = "{start}"
    fields.p.equation = "ddt(p) = -div(v)"
    fields.p.boundary = {boundary}
    fields.v = {{ rank = 1, equation = "ddt(v) = -grad(p)" }}"""
    first = quietly(line(0.002, 0.002) + text).fields()["p"]
    last = quietly(line(2.7, 0.002) + text).fields()["p"]
    assert last == pytest.approx(cos(2.7 * frequency) * first, abs=1e-3)


def test_two_scalars_that_carry_a_wave_ask_for_a_condition(simulate):
    text = "fields = { p.equation = 'ddt(p) = -diff(v, x)', v.equation = 'ddt(v) = -diff(p, x)' }"
    (warning,) = Watch(simulate(line(1, 0.01) + text)).warnings()
    assert "value = 0 for a closed wall" in str(warning)


@pytest.mark.parametrize("law", ["0 = q + grad(p)", "q/2 = -grad(p)/2", "q = -grad(p)"])
def test_darcy_flow_follows_a_drop_in_pressure(quietly, law):
    text = f"""fields.q = {{ rank = 1, equation = "{law}" }}
    fields.p = {{ equation = "0 = div(q)", boundary = {{ "x-".value = 1, "x+".value = 0 }} }}"""
    q = quietly(SQUARE + text).outputs()["q"]
    assert q[0] == pytest.approx(1, abs=1e-9)
    assert q[1] == pytest.approx(0, abs=1e-9)


def test_darcy_flow_follows_a_stated_inflow(quietly):
    text = """fields.q.rank = 1
    fields.q.equation = "0 = q + (1 + x)*grad(p)"
    fields.q.boundary."x-".value = "[2, 0]"
    fields.p = { equation = "0 = div(q)", boundary."x+".value = 0 }"""
    simulation = quietly(SQUARE + text)
    exact = 2 * np.log(2 / (1 + simulation.coordinates()[0]))
    assert simulation.fields()["p"][:, 5] == pytest.approx(exact, abs=2e-4)


ELASTIC = """definitions.e = "(grad(u) + transpose(grad(u)))/2"
definitions.s = "trace(e)*identity() + 2*e"
fields.u.rank = 1
fields.u.equation = "0 = div(s)"
"""


@pytest.mark.parametrize(
    ("boundary", "centre"),
    [
        ("{ 'x+'.value = '[0.03, -0.01*y]', 'y+'.traction = 0 }", 0),
        ("{ 'x+'.traction = '[0.08, 0]', 'y+'.traction = 0 }", 0),
        ("{ 'x+'.traction = '[0.08, 0]', 'x-'.traction = '[-0.08, 0]', y.traction = 0 }", 0.5),
    ],
)
def test_a_stretched_block_gets_thinner(quietly, boundary, centre):
    simulation = quietly(SQUARE + ELASTIC + f"fields.u.boundary = {boundary}")
    x, y = np.meshgrid(*simulation.coordinates(), indexing="ij")
    exact = np.array([0.03 * (x - centre), -0.01 * (y - centre)])
    assert simulation.outputs()["u"] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("boundary.x.traction = 0", "only a vector takes a traction"),
        ("boundary.x = { value = 0, flux = 1 }", "exactly one of"),
        ("boundary.x = [{ value = 0 }, { flux = 1 }]", "must be the last"),
        ("boundary.x = [{ value = 0, were = 'y < 1' }]", "Did you mean 'where'"),
        ("boundary.x = { value = 0, where = 'y' }", "boundary.x.where"),
        ("boundary.x.flux = 'noise()'", "noise"),
        ("boundary.x = { flux = 1, derivative = 0 }", "fourth order"),
    ],
)
def test_a_wrong_condition_is_named(simulate, text, words):
    with pytest.raises(InputError, match=words):
        simulate(SQUARE + "fields.u.equation = 'ddt(u) = laplace(u)'\nfields.u." + text)


def test_a_flux_needs_transport(simulate):
    with pytest.raises(InputError, match=r"fields.u.boundary.x: no equation can take this flux"):
        simulate(SQUARE + "fields.u = { equation = 'ddt(u) = -u', boundary.x.flux = 1 }")
