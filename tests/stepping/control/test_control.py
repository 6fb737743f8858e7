"""One unknown, as a bulk field, a field on a band or a scalar, against exact solutions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dicty_pde import build_system, parse_model
from dicty_pde.stepping import Simulation, StepFailure

KINDS = {
    "bulk": 'fields.u = { initial = "u0", equation = "ddt(u) = f" }',
    "band": 'fields.u = { inside = "phi", initial = "u0", equation = "ddt(u) = f" }',
    "scalar": 'scalars.u = { initial = "u0", equation = "ddt(u) = f" }',
}
BOX = """
grid = { bounds = [[0, 1], [0, 1]], shape = [4, 4] }
time = { end = 2, dt = 0.1 }
parameters = { u0 = 0, k = 1, a = 0, b = 0, unit = 1 }
fields.phi.initial = 1
"""
every_kind = pytest.mark.parametrize("kind", KINDS)
seeded = settings(max_examples=15, deadline=None, derandomize=True, database=None)


def solved(kind, rate, changes=None, **parameters):
    overrides = {"definitions.f": rate, **parameters, **(changes or {})}
    simulation = Simulation(build_system(parse_model(BOX + KINDS[kind], overrides=overrides)))
    simulation.advance(simulation.total_steps)
    return float(np.mean({**simulation.fields(), **simulation.scalars()}["u"])), simulation


@every_kind
@pytest.mark.parametrize("u0", [10, -10, 1e4])
def test_the_first_step_does_not_jump_to_the_other_well(kind, u0):
    u, _ = solved(kind, "k*(u - u^3)", {"time": {"end": 10, "dt": 0.2}}, u0=u0)
    assert u == pytest.approx(math.copysign(1, u0), abs=1e-6)


@every_kind
def test_nor_does_the_first_step_after_an_event(kind):
    changes = {"time": {"end": 11, "dt": 0.2}, "events": [{"at": 1, "set": {"k": 1}}]}
    assert solved(kind, "k*(u - u^3)", changes, u0=10, k=0)[0] == pytest.approx(1, abs=1e-6)


@every_kind
@pytest.mark.parametrize("k", [14, 25, 400])
def test_a_stiff_steady_state_is_reached_and_kept(kind, k):
    u, _ = solved(kind, "k*u*(1 - u/unit)", {"time.end": 4}, u0=1e-11, k=k, unit=1e-9)
    assert u / 1e-9 == pytest.approx(1, abs=1e-5)


@every_kind
@given(exponent=st.floats(-9, 9), sign=st.sampled_from([1, -1]), k=st.floats(1, 20))
@seeded
def test_a_change_of_units_scales_the_result_and_nothing_else(kind, exponent, sign, k):
    unit, short = sign * 10**exponent, {"time.end": 0.35}
    plain, first = solved(kind, "k*u*(1 - u/unit)", short, u0=0.01, k=k)
    scaled, second = solved(kind, "k*u*(1 - u/unit)", short, u0=0.01 * unit, k=k, unit=unit)
    assert scaled / unit == pytest.approx(plain, rel=1e-9)
    assert first.internal_steps == second.internal_steps


@every_kind
@pytest.mark.parametrize(
    ("rate", "exact"),
    [("unit*t^3", 4), ("where(t > 1, unit*(t - 1)^2, 0)", 1 / 3), ("100*t*(unit - u^2/unit)", 1)],
)
def test_an_unknown_may_grow_from_nothing(kind, rate, exact):
    assert solved(kind, rate, unit=1e-9)[0] / 1e-9 == pytest.approx(exact, rel=5e-3)


@every_kind
def test_a_fast_forcing_is_followed(kind):
    u, _ = solved(kind, "20*cos(20*t)", {"time.end": 1, "numerics.tolerance": 1e-4})
    assert u == pytest.approx(math.sin(20), abs=2e-4)


@every_kind
def test_a_narrow_smooth_pulse_is_not_stepped_over(kind):
    u, _ = solved(kind, "exp(-((t - 1.03)/k)^2)/(k*sqrt(pi))", u0=1, k=1e-4)
    assert u == pytest.approx(2, abs=0.01)


@every_kind
@pytest.mark.parametrize("pulse", ["a < t < a + b", "a <= t <= a + b", "not (t < a or t >= a + b)"])
@given(
    start=st.one_of(st.floats(0, 1.4), st.sampled_from([0, 0.3, 1])),
    length=st.one_of(st.floats(1e-4, 0.5), st.sampled_from([0.1, 0.2, 0.5])),
)
@seeded
def test_a_pulse_gives_its_dose_wherever_it_falls(kind, pulse, start, length):
    assert solved(kind, f"where({pulse}, 1/b, 0)", a=start, b=length)[0] == pytest.approx(1, 1e-9)


@pytest.mark.parametrize(
    ("rate", "dose"),
    [
        ("where(mod(t, 1) < 0.2, 2.5, 0)", 1),
        ("where(mod(t, 0.03) <= 0.01, 1, 0)", 0.67),
        ("floor(3*t) + ceil(t/0.7)", 5 + 3.9),
        ("sign(t - 0.77)", 0.46),
        ("where(sin(2*pi*t) > 0.9999, 1, 0)", 2 * math.acos(0.9999) / math.pi),
        ("where(t*exp(-t) > exp(-2)*2 and x < 0.5, 2, 0)", 2 - 0.40637573995996),  # Lambert's W
        ("where(t == 1, 7, 0) + where(t != 1, 1, 0)", 2),
        ("where(t < initial(integral(phi))/3, 3, 0)", 1),
    ],
)
def test_every_kind_of_switch_is_landed_on(rate, dose):
    assert solved("bulk", rate)[0] == pytest.approx(dose, rel=1e-10)


def test_a_switch_follows_the_parameters_that_an_event_sets():
    events = {"events": [{"at": 0.55, "set": {"a": 1.234}}]}
    assert solved("bulk", "where(a < t < a + b, 1/b, 0)", events, a=0.2, b=0.01)[0] == (
        pytest.approx(2, rel=1e-10)
    )


def test_a_triangular_pulse_is_found_by_its_kinks():
    assert solved("scalar", "100*max(0, 1 - abs(t - 1.03)/0.01)")[0] == pytest.approx(1)


def test_an_absolute_tolerance_spares_the_steps_that_follow_a_decay_to_nothing():
    _, strict = solved("scalar", "-20*u", u0=1)
    u, loose = solved("scalar", "-20*u", {"scalars.u.absolute_tolerance": 1e-4}, u0=1)
    assert abs(u) < 1e-4
    assert loose.internal_steps < 0.7 * strict.internal_steps


def test_an_unknown_that_holds_nothing_but_rounding_does_not_stall_the_run(finish):
    simulation = finish("""
    grid = { bounds = [[0, "2*pi"], [0, "2*pi"]], shape = [24, 24] }
    time = { end = 1, dt = 0.01 }
    fields.u = { initial = "sin(x)*sin(y)", equation = "ddt(u) = laplace(u)" }
    fields.w.equation = "ddt(w) = laplace(u) + 2*u"
    scalars.s.equation = "ddt(s) = integral(u) - s"
    """)
    assert simulation.internal_steps < 500
    assert np.abs(simulation.fields()["w"]).max() < 1e-12 > abs(simulation.scalars()["s"])


@pytest.mark.parametrize("kind", ["bulk", "scalar"])
def test_an_unstable_fixed_step_stops_and_names_a_step_that_works(kind):
    changes = {"numerics.adaptive": False} | ({"fields.u.implicit": 0} if kind == "bulk" else {})
    with pytest.raises(StepFailure, match="u is unstable at t = .* Set time.dt = ") as failure:
        solved(kind, "-k*u", changes, u0=1, k=100)
    step = float(str(failure.value).split("time.dt = ")[1].split()[0])
    assert step > 0.01
    assert abs(solved(kind, "-k*u", {**changes, "time.dt": step}, u0=1, k=100)[0]) < 1e-3
