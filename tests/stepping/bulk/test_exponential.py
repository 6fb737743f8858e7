"""The fourth-order scheme, against exact solutions."""

import numpy as np
import pytest

from dicty_pde import InputError
from dicty_pde.diagnostics.watch import Watch
from dicty_pde.stepping.bulk import exponential
from dicty_pde.stepping.execution.noise import Interval

BOX = 'grid = { bounds = [[0, "2*pi"]], shape = [64] }\ntime = { end = 1, dt = 1 }\n'
# The Cole-Hopf transform of a decaying Fourier mode. The scalar integrates its energy.
BURGERS = f"""{BOX}
numerics.bulk_scheme = "etdrk4"
parameters.scale = 1
fields.u.initial = "scale*sin(x)/(1.5 + cos(x))"
fields.u.equation = "ddt(u) = laplace(u)/2 - diff(u^2, x)/(2*scale)"
scalars.lost.equation = "ddt(lost) = integral(diff(u, x)^2)"
observables.energy = "(integral(u^2) + lost)/initial(integral(u^2))"
"""


def burgers_error(simulation, scale=1):
    (x,), fade = simulation.coordinates(), np.exp(-simulation.t / 2)
    exact = fade * np.sin(x) / (1.5 + fade * np.cos(x))
    return np.abs(simulation.fields()["u"] / scale - exact).max()


def test_fields_and_scalars_are_of_fourth_order(finish):
    runs = [finish(BURGERS, {"time.dt": 1 / n, "numerics.adaptive": False}) for n in (64, 128)]
    errors = np.array([[burgers_error(run), run.observables()["energy"] - 1] for run in runs])
    np.testing.assert_allclose(np.log2(errors[0] / errors[1]), 4, atol=0.3)


@pytest.mark.parametrize("scale", [1, 1e-9, -1e9])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_the_error_follows_the_tolerance_in_any_unit(finish, scale, tolerance):
    run = finish(BURGERS, {"numerics.tolerance": tolerance, "scale": scale})
    assert burgers_error(run, scale) < 3 * tolerance
    assert run.internal_steps < 4 * tolerance**-0.25


def test_it_is_chosen_by_a_fine_tolerance_unless_a_scheme_is_stated(simulate):
    def order(scheme, tolerance):
        settings = {"numerics.bulk_scheme": scheme, "numerics.tolerance": tolerance}
        return simulate(BURGERS, settings).domain.scheme.order

    assert (order("auto", 1e-2), order("auto", 1e-3), order("sbdf2", 1e-6)) == (2, 4, 2)


def test_a_resumed_run_has_the_same_bits(simulate):
    settings = {"time.dt": 0.25, "numerics.tolerance": 1e-6}
    unbroken, resumed = simulate(BURGERS, settings), simulate(BURGERS, settings)
    unbroken.advance(2)
    resumed.restore(unbroken.snapshot())
    for simulation in (unbroken, resumed):
        simulation.advance(2)
    assert np.array_equal(unbroken.fields()["u"], resumed.fields()["u"])


def test_a_source_that_another_field_gives_briefly_is_not_missed(finish):
    """The rate of u does not depend on u, so two stages at the step's end agree on it."""
    body = """
    numerics.tolerance = 1e-4
    fields.v = { initial = "sin(x)", equation = "ddt(v) = 200*laplace(v)" }
    fields.u = { initial = 0, equation = "ddt(u) = 400*v^2" }
    """
    run = finish(BOX + body)
    np.testing.assert_allclose(run.fields()["u"], np.sin(*run.coordinates()) ** 2, atol=3e-4)


def test_a_faint_pattern_on_a_large_level_is_followed(finish):
    """Logistic growth at each node."""
    body = """
    numerics.tolerance = 1e-4
    fields.u.initial = "300 + 1e-3*(2 + sin(x))"
    fields.u.equation = "ddt(u) = 7*(u - 300)*(301 - u)"
    """
    run = finish(BOX + body)
    start = 1e-3 * (2 + np.sin(*run.coordinates()))
    exact = 1 / (1 + (1 / start - 1) * np.exp(-7))
    np.testing.assert_allclose(run.fields()["u"] - 300, exact, atol=1e-3)


def test_balances_walls_and_functions_of_time_keep_the_order(finish):
    body = """
    grid = { bounds = [[0, "pi"]], shape = [16], periodic = false }
    time = { end = 1, dt = 1 }
    numerics = { bulk_scheme = "etdrk4", adaptive = false }
    fields.u = { initial = "cos(x)", equation = "ddt(u) = laplace(u) + 6*cos(3*t)*w" }
    fields.w.equation = "0 = laplace(w) - w + u"
    """
    runs = [finish(body, {"time.dt": 1 / n}) for n in (32, 64)]
    exact = np.exp(np.sin(3) - 1) * np.cos(*runs[0].coordinates())
    errors = [np.abs(run.fields()["u"] - exact).max() for run in runs]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.3)


def test_a_field_that_is_read_only_through_its_derivatives_keeps_the_order(finish):
    """By the Cole-Hopf transform, exp(u) obeys the heat equation."""
    text = f"""{BOX}
    numerics = {{ bulk_scheme = "etdrk4", adaptive = false }}
    fields.u.initial = "log(2 + cos(x))"
    fields.u.equation = "ddt(u) = laplace(u) + diff(u, x)^2"
    """
    errors = []
    for steps in (32, 64):
        run = finish(text, {"time.dt": 1 / steps})
        exact = np.log(2 + np.cos(run.coordinates()[0]) / np.e)
        errors.append(np.abs(run.fields()["u"] - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("periodic", [True, False, [True, False]])
def test_the_bound_that_spares_a_transform_is_above_the_estimate(simulate, periodic):
    """A narrow peak in a corner comes nearest to the bound."""
    text = """
    grid = { bounds = [[0, 12], [0, 9]], shape = [12, 9] }
    time = { end = 1, dt = 0.1 }
    numerics.bulk_scheme = "etdrk4"
    fields.u.initial = "exp(-(x - 0.5)^2 - (y - 0.5)^2)"
    fields.u.equation = "ddt(u) = laplace(u)/100 + u^3"
    """
    state, errors = simulate(text, {"grid.periodic": periodic}).domain, []
    for negligible in (0.0, np.inf):
        state.start_step()
        (estimate,) = state.attempt(Interval(0, 0.0, 0.1), 0.1, 0.1, lambda *_, n=negligible: n)
        state.reject()
        errors.append(estimate.error)
    assert 0 < errors[0] < errors[1] < 10 * errors[0]


@pytest.mark.parametrize("rate", [2, 5, 20, 1e3, 1e6])
def test_the_added_damping_keeps_any_stiff_decay_stable(finish, rate):
    """No term is written as linear, so all that is taken exactly has been added."""
    text = """
    grid = { bounds = [[0, "2*pi"]], shape = [16] }
    time = { end = 40, dt = 1 }
    numerics = { bulk_scheme = "etdrk4", adaptive = false }
    parameters.rate = 1
    fields.u.initial = "1 + 1e-4*cos(x)"
    fields.u.equation = "ddt(u) = -rate*sinh(u - 1)"
    """
    assert np.abs(finish(text, {"rate": rate}).fields()["u"] - 1).max() < 1e-5


def test_steps_grow_as_a_pattern_coarsens(simulate):
    """Domains grow as t^(1/3), so their edges move ever more slowly."""
    text = """
    grid = { bounds = [[0, 64], [0, 64]], shape = [64, 64] }
    time = { end = 2000, dt = 20 }
    numerics.bulk_scheme = "etdrk4"
    fields.c.initial = "(random_uniform() - 0.5)/10"
    fields.c.equation = "ddt(c) = laplace(c^3 - c - 2*laplace(c))"
    """
    run, counts = simulate(text), []
    for steps in (10, 80, 10):
        before = run.internal_steps
        run.advance(steps)
        counts.append(run.internal_steps - before)
    assert counts[2] < counts[0] / 3


def test_a_soliton_keeps_its_shape(finish):
    """Korteweg-de Vries, whose linear part only makes the Fourier modes oscillate."""
    body = """
    grid = { bounds = [[-20, 20]], shape = [256] }
    time = { end = 2, dt = 0.5 }
    numerics.tolerance = 1e-6
    fields.u.initial = "2/cosh(x + 4)^2"
    fields.u.equation = "ddt(u) = -diff(3*u^2 + laplace(u), x)"
    """
    run = finish(body)
    exact = 2 / np.cosh(run.coordinates()[0] - 4) ** 2
    np.testing.assert_allclose(run.fields()["u"], exact, atol=1e-3)


def test_dealiasing_keeps_the_energy_of_a_flow_without_viscosity(finish):
    """After its shock, at t = 1, only the truncated equation still conserves it."""
    settings = {"fields.u.initial": "sin(x)", "fields.u.equation": "ddt(u) = -diff(u^2, x)/2"}
    settings |= {"time.end": 2, "time.dt": 0.01, "scalars.lost.equation": "ddt(lost) = 0"}
    run = finish(BURGERS, settings | {"numerics.dealias": True})
    assert run.observables()["energy"] == pytest.approx(1, abs=1e-5)
    assert any("under-resolved" in str(warning) for warning in Watch(run).warnings())


@pytest.mark.parametrize("z", [0, 1e-9, -0.499, 0.501, -40, 0.3j, -2 + 7j])
def test_the_phi_functions_are_their_integrals(z):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    s = (nodes + 1) / 2
    exact = [weights / 2 @ (np.exp((1 - s) * z) * power) for power in (1, s, s**2 / 2)]
    np.testing.assert_allclose(exponential._phi(z * 1.0), exact, rtol=1e-12)


def test_noise_is_refused_with_the_cause(simulate):
    with pytest.raises(InputError, match="numerics.bulk_scheme: .*noise"):
        simulate(BURGERS, {"fields.u.equation": "ddt(u) = laplace(u) + noise()"})


def test_the_default_leaves_noise_to_the_multistep_scheme(simulate):
    settings = {"fields.u.equation": "ddt(u) = laplace(u) + noise()", "numerics.tolerance": 1e-3}
    simulation = simulate(BURGERS, settings | {"numerics.bulk_scheme": "auto"})
    assert simulation.domain.scheme.order == 2
