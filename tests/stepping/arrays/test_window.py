import gc
import weakref

import numpy as np
import pytest

from dicty_pde.stepping.arrays.window import fast_size, move
from dicty_pde.stepping.arrays.workspace import Box

# With these three terms the tanh profile is steady in a moving frame, and the disc grows.
CARRIED = """
grid = { bounds = [[-10, 10], [-10, 10]], shape = [160, 160], follow = "phi" }
time = { end = 3, dt = 0.005 }
fields.phi.initial = "(1 + tanh(2*(2 - sqrt(x^2 + y^2))))/2"
fields.phi.equation = '''ddt(phi) + dot(grad(8*x - 5*y), grad(phi))
  = (laplace(phi) - 16*phi*(1 - phi)*(1 - 2*phi))/2 + 3*phi*(1 - phi)'''

[observables]
area = "integral(phi)"
x_center = "integral(x*phi)/integral(phi)"
y_center = "integral(y*phi)/integral(phi)"
"""


def test_a_window_follows_and_fits_a_cell_far_beyond_the_box(simulate):
    unfitted, fitted = simulate(CARRIED), simulate(CARRIED, {"grid.fit": True})
    sizes = set()
    while not fitted.finished:
        fitted.advance(20)
        sizes.add(fitted.domain.workspace.box.shape[0])
    unfitted.advance(unfitted.total_steps)
    assert len(sizes) > 2 and max(sizes) < 160
    for simulation in (unfitted, fitted):
        seen, (x, y) = simulation.observables(), simulation.coordinates()
        assert (seen["x_center"], seen["y_center"]) == pytest.approx((24, -15), rel=5e-3)
        assert (x.mean(), y.mean()) == pytest.approx((24, -15), abs=1)
        phi = simulation.fields()["phi"]
        assert x @ phi.sum(axis=1) / phi.sum() == pytest.approx(seen["x_center"])
    assert fitted.observables() == pytest.approx(unfitted.observables(), rel=1e-4)


def test_an_outgrown_box_is_freed_without_the_garbage_collector(simulate):
    fitted = simulate("dicty", {"time.end": 3})
    fitted.advance(20)
    outgrown, shape = weakref.ref(fitted.domain.workspace), fitted.domain.workspace.box.shape
    gc.disable()
    try:
        while fitted.domain.workspace.box.shape == shape and not fitted.finished:
            fitted.advance(20)
        assert outgrown() is None
    finally:
        gc.enable()


def test_values_keep_their_laboratory_nodes():
    values = np.arange(1.0, 13).reshape(3, 4)
    moved = move(values, Box((0, 0), (3, 4)), Box((1, 2), (4, 4)))
    np.testing.assert_array_equal(moved, [[7, 8, 5, 6], [11, 12, 9, 10], [0] * 4, [0] * 4])


def test_fitted_sizes_are_quick_to_transform():
    assert [fast_size(n) for n in (1, 129, 145, 161, 217, 1025)] == [4, 144, 160, 180, 240, 1080]
