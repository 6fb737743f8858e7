import pickle

import numpy as np
import pytest

from dicty_pde import InputError
from dicty_pde.stepping import StepFailure
from dicty_pde.stepping.simulation import HISTORY

RELAXING = """
grid = { bounds = [[0, "2*pi"], [0, "pi"]], shape = [18, 10] }
time = { end = 1, dt = 0.01 }
parameters = { D = 1, k = 0, drift = 0, push = 0 }
fields.u.initial = "sin(x)*cos(2*y)"
fields.u.equation = "ddt(u) = D*laplace(u) - drift*dot(grad(x), grad(u)) + k*u^2"
scalars.clock = { initial = 0, equation = "ddt(clock) = push" }
"""
COARSE_CELL = {"grid.shape": [128, 128], "epsilon": 1.25, "time.end": 1}


def finished(simulation):
    simulation.advance(simulation.total_steps)
    return simulation


def assert_same_bits(first, second):
    assert first.scalars() == second.scalars()
    np.testing.assert_equal(first.coordinates(), second.coordinates())
    np.testing.assert_equal(first.fields(), second.fields())


@pytest.mark.parametrize("derivatives", ["spectral", "stencil"])
def test_a_mode_decays_and_drifts_on_an_uneven_grid(simulate, derivatives):
    overrides = {"drift": 2, "D": 0.2, "numerics.derivatives": derivatives, "time.dt": 0.002}
    simulation = finished(simulate(RELAXING, overrides))
    x, y = np.meshgrid(*simulation.coordinates(), indexing="ij")
    exact = np.exp(-1) * np.sin(x - 2) * np.cos(2 * y)
    np.testing.assert_allclose(simulation.fields()["u"], exact, atol=1e-5)


@pytest.mark.parametrize(("dt", "steps"), [("1/65", 65), (0.3, 4), (0.1, 10), (7, 1)])
def test_a_run_ends_exactly_on_time(simulate, dt, steps):
    simulation = simulate(RELAXING, {"time.dt": dt, "push": 1})
    simulation.advance(1000)
    assert (simulation.t, simulation.step) == (1, steps)
    assert simulation.scalars()["clock"] == pytest.approx(1, abs=1e-13)


def test_events_between_steps_act_at_their_own_times(simulate):
    events = [{"at": at, "set": {"push": push}} for at, push in ((0, 1), (0.35, 10), (0.4, 100))]
    simulation = finished(simulate(RELAXING, {"time.dt": 0.3, "events": events}))
    assert simulation.scalars()["clock"] == pytest.approx(0.35 + 0.5 + 60)


def test_blow_up_stops_at_its_time_with_the_last_finite_state(simulate):
    simulation = simulate(RELAXING, {"fields.u.initial": 1, "k": 1, "time.end": 2})
    with pytest.raises(StepFailure, match="u changes too fast") as failure:
        finished(simulation)
    assert pickle.loads(pickle.dumps(failure.value)).t == pytest.approx(1, abs=0.02)
    assert np.isfinite(simulation.fields()["u"]).all()


@pytest.mark.parametrize("scheme", ["sbdf2", "etdrk4"])
def test_a_fast_start_is_followed_with_shorter_steps(simulate, scheme):
    """In the first step u = 50/(1 + 50 t) falls six-fold, so it halves more than twice."""
    overrides = {"fields.u.initial": 50, "k": -1, "time.dt": 0.1, "numerics.tolerance": 1e-3}
    simulation = simulate(RELAXING, overrides | {"numerics.bulk_scheme": scheme})
    simulation.advance(1)
    assert simulation.internal_steps > 2
    np.testing.assert_allclose(simulation.fields()["u"], 50 / 6, rtol=0.01)
    finished(simulation)
    np.testing.assert_allclose(simulation.fields()["u"], 50 / 51, rtol=0.01)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"D": -1}, "fields.u.equation: .*diffusion run backwards"),
        ({"fields.u.initial": "log(sin(x))"}, "fields.u.initial: .*not finite"),
    ],
)
def test_a_hopeless_start_is_refused(simulate, overrides, message):
    with pytest.raises(InputError, match=message):
        simulate(RELAXING, overrides)


def test_the_bits_depend_on_neither_batches_nor_inspections_nor_threads_nor_a_restore(simulate):
    unbroken = finished(simulate("dicty", COARSE_CELL, seed=3))
    watched = simulate("dicty", COARSE_CELL, seed=3, threads=2)
    for steps in (1, 7, 50):
        watched.advance(steps)
        watched.rates(), watched.observables()
    restored = simulate("dicty", COARSE_CELL, seed=3)
    restored.restore(watched.snapshot())
    assert_same_bits(finished(watched), unbroken)
    assert_same_bits(finished(restored), unbroken)
    assert finished(simulate("dicty", COARSE_CELL, seed=4)).scalars() != unbroken.scalars()


def test_threads_leave_the_bits_of_a_large_transform_alone(simulate):
    overrides = {"grid.shape": [540, 500], "k": 1, "time.end": 0.01}
    assert_same_bits(*(finished(simulate(RELAXING, overrides, threads=n)) for n in (1, 3)))


@pytest.mark.parametrize("stiff", [{"kappa": 0.4 * 2.62}, {"alpha": 0.4 * 2.62}])
def test_the_first_burst_is_stable_with_strong_bending_or_protrusion(simulate, stiff):
    simulation = finished(simulate("dicty", {"time.end": 1.2, **stiff}))
    fields = simulation.fields()
    assert -1e-3 < fields["phi"].min() < fields["phi"].max() < 1 + 1e-3
    assert fields["a"].min() > -0.01


@pytest.mark.parametrize("shape", [[48, 48], [45, 47]])
def test_a_linearly_unstable_pattern_saturates_for_good(simulate, shape):
    """Swift-Hohenberg stripes have the amplitude 2 sqrt(r/3) = 0.63."""
    text = """
    grid = { bounds = [[0, 50], [0, 50]], shape = [48, 48] }
    time = { end = 300, dt = 0.25 }
    fields.u.initial = "0.1*cos(0.32*pi*x) + 1e-3*random_normal()"
    fields.u.equation = "ddt(u) = 0.3*u - u - 2*laplace(u) - laplace(laplace(u)) - u^3"
    """
    simulation = finished(simulate(text, {"grid.shape": shape}))
    assert simulation.fields()["u"].std() * 2**0.5 == pytest.approx(0.4**0.5, rel=0.01)


def test_the_physical_state_alone_is_enough_to_go_on(simulate):
    changes = {"k": 1, "fields.u.initial": "0.5 + sin(x)/4", "scalars.clock.initial": "integral(u)"}
    changes["scalars.clock.equation"] = "ddt(clock) = initial(integral(u)) - clock"
    unbroken, restored = simulate(RELAXING, changes), simulate(RELAXING, changes)
    unbroken.set_state({"u": unbroken.fields()["u"] / 2})
    unbroken.advance(40)
    restored.restore({k: v for k, v in unbroken.snapshot().items() if not k.startswith(HISTORY)})
    assert finished(restored).scalars() == pytest.approx(finished(unbroken).scalars())
    np.testing.assert_allclose(restored.fields()["u"], unbroken.fields()["u"], atol=1e-6)
