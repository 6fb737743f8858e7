import numpy as np
import pytest
from scipy import stats

from dicty_pde.kernels.layout import layout_of
from dicty_pde.stepping.arrays.workspace import Box
from dicty_pde.stepping.execution.noise import Interval, NoiseSource, node_keys

WALK = """
grid = { bounds = [[0, 64], [0, 32]], shape = [256, 256] }
time = { end = 1, dt = 0.25 }
fields.u.equation = "ddt(u) = noise()"
"""
# The scalar q does nothing but divide the steps. Each node has unit volume.
GEOMETRIC = """
grid = { bounds = [[0, 128], [0, 128]], shape = [128, 128] }
time = { end = 0.5, dt = 0.05 }
parameters = { w = 0, s = 1 }
fields.u = { initial = 1, equation = "ddt(u) = s*u*noise()" }
scalars.q = { initial = 0, equation = "ddt(q) = w*cos(w*t)" }
"""
ON_BAND = {"fields.phi": {"initial": 1}, "fields.u.inside": "phi"}


def drawn(first=(0, 0), shape=(1000, 1000), seed=0, stream=0, step=0, level=0, part=0):
    layout, noise = layout_of(shape), NoiseSource(seed, 1.0)
    array = np.zeros(layout.size)
    noise.interval = Interval(step, 0.0, 1.0, level, part)
    keys = node_keys(Box(first, shape), layout.depth)
    noise.draw(stream, "white", array, layout.chunks, keys, layout.chunks)
    return layout.view(array)


def assert_mean(samples, expected):
    assert samples.mean() == pytest.approx(expected, abs=4 * samples.std() / samples.size**0.5)


def test_the_numbers_are_standard_normal_into_the_tail():
    numbers = np.concatenate([drawn(step=step).ravel() for step in range(4)])
    edges = np.array([-np.inf, *np.linspace(-4.2, 4.2, 85), np.inf])
    expected = np.diff(stats.norm.cdf(edges)) * numbers.size
    assert stats.chisquare(np.histogram(numbers, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"stream": 1}, {"step": 1}, {"first": (1, 0)}, {"first": (0, 1)}]
)
def test_seeds_streams_steps_and_neighbours_are_uncorrelated(change):
    assert abs(np.mean(drawn() * drawn(**change))) < 4 / 1000


def test_a_laboratory_node_has_the_same_number_in_any_window():
    wide, narrow = drawn((-20, -9), (40, 30)), drawn((-7, 2), (11, 13))
    np.testing.assert_array_equal(wide[13:24, 11:24], narrow)


def test_a_free_walk_has_its_exact_variance_from_the_first_step(simulate):
    simulation = simulate(WALK)
    for _ in range(4):
        simulation.advance(1)
        variance = simulation.t / (0.25 * 0.125)
        assert simulation.fields()["u"].var() == pytest.approx(variance, rel=4 * 2**0.5 / 256)


def test_the_parts_of_a_step_are_independent_and_add_up_to_the_whole():
    parts = np.array([drawn(shape=(300, 300), level=3, part=k).ravel() for k in range(8)])
    np.testing.assert_allclose(parts.mean(axis=0), drawn(shape=(300, 300)).ravel(), atol=1e-13)
    np.testing.assert_allclose(np.cov(parts) / 8, np.eye(8), atol=4.5 * 2**0.5 / 300)


def test_a_step_that_an_event_or_the_end_cuts_short_has_the_variance_of_its_length(finish):
    events = {
        "parameters": {"idle": 0},
        "events": [{"at": 0.1, "set": {"idle": 1}}],
        "time.end": 0.3,
    }
    assert_mean(finish(WALK, events).fields()["u"] ** 2, 0.3 / (0.25 * 0.125))


@pytest.mark.parametrize("w", [0, 50])
def test_noise_in_the_bulk_is_itos_however_steps_are_divided(finish, w):
    simulation = finish(GEOMETRIC, {"w": w})
    u = simulation.fields()["u"]
    assert_mean(u, 1)
    assert_mean(np.log(u), -0.5 / 2)
    assert not w or simulation.internal_steps > 16 * simulation.step


@pytest.mark.parametrize(("scheme", "w"), [("rkl2", 0), ("rkl2", 50), ("euler", 0), ("rkl1", 50)])
def test_noise_on_a_band_is_stratonovichs_however_steps_are_divided(finish, scheme, w):
    u = finish(GEOMETRIC, {**ON_BAND, "w": w, "numerics.band_scheme": scheme}).fields()["u"]
    assert_mean(u, np.exp(0.5 / 2))
    assert_mean(np.log(u), 0)


def test_strong_noise_shortens_the_steps_and_so_keeps_a_field_positive(finish):
    u = finish(GEOMETRIC, {"s": 4, "time.end": 0.1}).fields()["u"]
    assert u.min() > 0
    assert_mean(np.log(u), -(4**2) * 0.1 / 2)


def test_a_noisy_field_keeps_its_error_control(finish):
    changes = {"fields.u": {"initial": 0, "equation": "ddt(u) = 20*sin(20*q) + s*noise()"}, "s": 0}
    changes |= {
        "scalars.q.equation": "ddt(q) = 1",
        "numerics.tolerance": 1e-4,
        "grid.shape": [4, 4],
    }
    np.testing.assert_allclose(finish(GEOMETRIC, changes).fields()["u"], 1 - np.cos(10), atol=3e-4)


def test_a_scalar_that_integrates_noise_is_itos(simulate):
    changes = {"grid.shape": [4, 4], "time.end": 0.2, "s": 0, "scalars.q.initial": 1}
    changes["scalars.q.equation"] = "ddt(q) = 2*q*integral(noise())/128"
    simulation = simulate(GEOMETRIC, changes)
    logarithms = []
    for seed in range(150):
        simulation.domain.noise.seed = seed
        simulation.set_state({"q": 1.0}, 0.0)
        simulation.advance(simulation.total_steps)
        logarithms.append(np.log(simulation.scalars()["q"]))
    assert_mean(np.array(logarithms), -(2**2) * 0.2 / 2)  # Stratonovich's would be 0


@pytest.mark.parametrize("place", [{}, ON_BAND], ids=["bulk", "band"])
def test_a_relaxation_faster_than_the_step_gets_its_variance(finish, place):
    changes = {**place, "fields.u.initial": 0, "fields.u.equation": "ddt(u) = -100*u + noise()"}
    assert_mean(finish(GEOMETRIC, {**changes, "time.end": 0.1}).fields()["u"] ** 2, 1 / 200)


@pytest.mark.parametrize("place", [{}, ON_BAND], ids=["bulk", "band"])
def test_noise_under_fast_diffusion_does_not_stall_the_run(finish, place):
    changes = {**place, "fields.u.equation": "ddt(u) = 100*laplace(u) + 3*noise()"}
    simulation = finish(GEOMETRIC, changes)
    assert simulation.internal_steps < 10 * simulation.step  # following every mode takes 1,000


def test_noise_under_a_divergence_keeps_the_total(finish):
    rate = "ddt(u) = laplace(u) + div([noise(), noise()])/10"
    u = finish(GEOMETRIC, {"fields.u.equation": rate}).fields()["u"]
    assert u.mean() == pytest.approx(1, abs=1e-13)
    assert u.std() > 0.01
