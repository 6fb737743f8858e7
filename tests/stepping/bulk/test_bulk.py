"""Bulk fields whose stiffness is not in the part that is written with constant coefficients."""

import numpy as np
import pytest
from scipy.linalg import expm

from dicty_pde import InputError
from dicty_pde.stepping import StepFailure
from dicty_pde.stepping.bulk import damping

SINES = """
grid = { bounds = [[0, "2*pi"], [0, "2*pi"]], shape = [64, 64] }
time = { end = 1, dt = 0.01 }
parameters = { unit = 1, m = 0.5 }
definitions.D = "1 + m*sin(x)"
fields.u = { initial = "unit*sin(x)*sin(y)", equation = "ddt(u) = div(D*grad(u))" }
"""
CIRCLE = """
grid = { bounds = [[-6, 6], [-6, 6]], shape = [80, 80] }
time = { end = 1, dt = 0.01 }
parameters.M = 10

[definitions]
G = "18*phi^2*(1 - phi)^2"
mu = "laplace(phi) - diff(G, phi)"
n = "grad(phi)/norm(grad(phi))"
c = "-div(n)"
P = "integral(G + dot(grad(phi), grad(phi))/2)"

[fields.phi]
initial = "(1 + tanh(3*(3 - sqrt(x^2 + y^2))))/2"
equation = "ddt(phi) = mu + c*norm(grad(phi))"

[observables]
area = "integral(phi)"
rate = "ddt(integral(phi))"
P = "P"
c_min = "membrane_min(c, phi)"
c_max = "membrane_max(c, phi)"
"""
AREA = 9 * np.pi + np.pi**3 / 108  # of the circle, and what its tanh profile adds


def exact_solution(m, biharmonic):
    """With u = f(x) sin(y), the Fourier coefficients of f obey a small linear system."""
    k = np.arange(-40, 41)
    diffusivity = np.eye(81) + m * (np.eye(81, k=-1) - np.eye(81, k=1)) / 2j
    operator = -(k[:, None] * diffusivity * k + diffusivity) * (k**2 + 1 if biharmonic else 1)
    coefficients = expm(operator) @ (((k == 1) * 1.0 - (k == -1)) / 2j)
    x = 2 * np.pi * (np.arange(64) + 0.5) / 64
    return np.outer((np.exp(1j * np.outer(x, k)) @ coefficients).real, np.sin(x))


@pytest.mark.parametrize(("unit", "m"), [(1, 0.5), (1e-9, 0.5), (-1e9, -0.95)])
@pytest.mark.parametrize("biharmonic", [False, True])
def test_a_varying_diffusivity_needs_no_stated_implicit_part(finish, unit, m, biharmonic):
    changes = {"fields.u.equation": "ddt(u) = -div(D*grad(laplace(u)))"} if biharmonic else {}
    simulation = finish(SINES, {"unit": unit, "m": m, **changes})
    u = simulation.fields()["u"] / unit
    np.testing.assert_allclose(u, exact_solution(m, biharmonic), atol=1e-3)
    assert simulation.internal_steps < 2 * simulation.step


def test_a_stated_implicit_part_that_is_too_small_costs_steps_but_not_the_answer(finish):
    simulation = finish(SINES, {"fields.u.implicit": "laplace(u)/2"})
    np.testing.assert_allclose(simulation.fields()["u"], exact_solution(0.5, False), atol=1e-5)


def test_explicit_advection_is_kept_stable(finish):
    """A shear carries each line along at its own speed."""
    changes = {"fields.u.equation": "ddt(u) = -3*cos(y)*diff(u, x)", "time": {"end": 3, "dt": 0.05}}
    simulation = finish(SINES, changes)
    x, y = np.ix_(*simulation.coordinates())
    exact = np.sin(x - 9 * np.cos(y)) * np.sin(y)
    np.testing.assert_allclose(simulation.fields()["u"], exact, atol=1e-3)


@pytest.mark.parametrize(
    "rate", ["div(sin(x)*grad(u))", "diff(diff(u, x), y)", "-div((1 + u^2)*grad(u))"]
)
def test_diffusion_that_runs_backwards_anywhere_is_refused(simulate, rate):
    with pytest.raises(InputError, match="fields.u.equation: .*diffusion run backwards"):
        simulate(SINES, {"fields.u.equation": f"ddt(u) = {rate}"})


def test_diffusion_that_an_event_reverses_stops_the_run(finish):
    with pytest.raises(StepFailure, match="u is ill-posed at t = 0.5: .*backwards"):
        finish(SINES, {"events": [{"at": 0.5, "set": {"m": 2}}]})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"grid.shape": [81, 81], "time": {"end": 20, "dt": 0.1}},  # the centre has no normal
        {"definitions.n": "grad(phi)/(norm(grad(phi)) + 1e-8)"},
        {"fields.phi.equation": "ddt(phi) = div(grad(phi) - 6*phi*(1 - phi)*n)"},
        {"grid.bounds": [[-12, 12], [-6, 6]], "grid.shape": [160, 80]},  # phi is exactly 0 far out
    ],
)
def test_a_circle_whose_curvature_is_balanced_stays(finish, changes):
    seen = finish(CIRCLE, changes).observables()
    assert seen["area"] == pytest.approx(AREA, rel=1e-4)
    assert (seen["c_min"], seen["c_max"]) == pytest.approx((1 / 3, 1 / 3), rel=0.015)


def test_curvature_alone_takes_two_pi_of_area_in_unit_time(finish):
    seen = finish(CIRCLE, {"fields.phi.equation": "ddt(phi) = -c*norm(grad(phi))"}).observables()
    assert AREA - seen["area"] == pytest.approx(2 * np.pi, rel=0.01)


@pytest.mark.parametrize("stiffness", [10, 50, 1e4])
def test_a_stiff_area_settles_without_shorter_steps(finish, stiffness):
    equation = "ddt(phi) = mu - M*(integral(phi) - 9*pi)*norm(grad(phi))"
    simulation = finish(CIRCLE, {"fields.phi.equation": equation, "M": stiffness, "time.end": 2})
    seen = simulation.observables()
    # At rest the constraint balances the curvature.
    assert stiffness * (9 * np.pi - seen["area"]) == pytest.approx(1 / 3, rel=0.015)
    assert abs(seen["rate"]) < 1e-6
    assert simulation.internal_steps < simulation.step + 25  # for the start


def test_a_stiff_perimeter_settles_without_shorter_steps(finish):
    equation = "ddt(phi) = mu - M*(P - initial(P))*norm(grad(phi))"
    simulation = finish(CIRCLE, {"fields.phi.equation": equation, "M": 1000, "time.end": 2})
    seen = simulation.observables()
    assert seen["P"] == pytest.approx(6 * np.pi - 1 / 3000, abs=1e-5)
    assert abs(seen["rate"]) < 1e-6
    assert simulation.internal_steps < simulation.step + 25


def test_a_stiff_total_of_two_fields_settles_without_shorter_steps(finish):
    rates = {name: f"ddt({name}) = laplace({name}) - 100*(integral(u + w) - 1)" for name in "uw"}
    simulation = finish(
        SINES, {f"fields.{name}": {"equation": rate} for name, rate in rates.items()}
    )
    for values in simulation.fields().values():
        assert values.mean() * 4 * np.pi**2 == pytest.approx(0.5, rel=1e-9)
    assert simulation.internal_steps < 2 * simulation.step


def test_the_memory_cancels_the_lag_of_the_added_damping(simulate, monkeypatch):
    """The front moves at its force, to sin(t)/2. A damping T that is added makes it T steps late.

    Its Fourier modes have a mean k^2 of 196/5, so T = 0.8 dt (196 + k^2) - 1 - dt k^2 = 0.49.
    """
    text = """
    grid = { bounds = [[-4, 4]], shape = [256] }
    time = { end = 4, dt = 0.01 }
    numerics.adaptive = false
    fields.u.initial = "(1 + tanh(7*(2 - abs(x))))/2"
    fields.u.equation = "ddt(u) = laplace(u) - 196*u*(1 - u)*(1 - 2*u) + cos(t)/2*14*u*(1 - u)"
    observables.shift = "(integral(u) - initial(integral(u)))/2"
    """
    errors = []
    for memory in (0.0, damping.MOST_MEMORY):
        monkeypatch.setattr(damping, "MOST_MEMORY", memory)
        simulation = simulate(text)
        simulation.advance(100)
        start = simulation.observables()["shift"]
        simulation.advance(simulation.total_steps)
        errors.append(simulation.observables()["shift"] - start - (np.sin(4) - np.sin(1)) / 2)
    late_by_one_step = 0.01 * (np.cos(1) - np.cos(4)) / 2
    assert (errors[0] - errors[1]) / late_by_one_step == pytest.approx(0.49, rel=0.2)


@pytest.mark.parametrize("written", [0, 0.3, 0.9])
def test_the_memory_is_stable_for_any_decay_up_to_the_bound(written):
    """The roots of the scheme for u' = -A u, where a step's A is at most `most`."""
    for most in np.geomspace(1.3, 1e5, 25):
        needed = damping.MARGIN * 0.75 * most - 1
        memory = min(damping.memory_for((1 - written) * needed), damping.MOST_MEMORY)
        implicit = needed - memory
        for a in np.geomspace(1e-3, 1.044 * most, 25):
            middle = [2 * a - 2 - 2 * implicit - memory, 0.5 - a + implicit + 2 * memory]
            assert np.abs(np.roots([1.5 + implicit, *middle, -memory])).max() < 1
