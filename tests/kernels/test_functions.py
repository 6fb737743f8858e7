import math

import numba
import numpy as np

from dicty_pde.kernels import functions as f
from dicty_pde.kernels.lanes import lane_max, lane_sum, load, stencil, store
from dicty_pde.kernels.layout import HALO, layout_of, wrap

difference = stencil((((1, 0), 0.5), ((-1, 0), -0.5), ((0, 1), 2.0)))


def formulas(a, b, out, p, row):
    u, v = load(a, p), load(b, p)
    store(out[0], p, f.select(f.less(u, v), f.exp(u) / v, -f.sqrt(v) + 2))
    store(out[1], p, f.atan2(u, v) * f.erf(u) - f.power(v, 0.3) + f.floor(3 * u))
    store(out[2], p, f.minimum(u, 0.25) + f.maximum(f.tanh(u), f.log(v)))
    store(out[3], p, difference(a, p, (row, 1)))
    return lane_sum(u), lane_max(f.absolute(u))


def test_compiled_and_plain_lanes_give_what_math_gives():
    rng = np.random.default_rng(0)
    a, b, row, first = rng.uniform(-1, 1, 24), rng.uniform(0.1, 1, 24), 8, 9
    nodes = np.arange(first, first + 4)
    expected = [
        [
            math.exp(u) / v if u < v else 2 - math.sqrt(v),
            math.atan2(u, v) * math.erf(u) - v**0.3 + math.floor(3 * u),
            min(u, 0.25) + max(math.tanh(u), math.log(v)),
            (a[p + row] - a[p - row]) / 2 + 2 * a[p + 1],
        ]
        for p, u, v in zip(nodes, a[nodes], b[nodes], strict=True)
    ]
    for run, position in ((formulas, nodes), (numba.njit(formulas), first)):
        out = np.zeros((4, 24))
        folds = run(a, b, out, position, row)
        np.testing.assert_allclose(out[:, nodes].T, expected, rtol=1e-14)
        np.testing.assert_allclose(folds, (a[nodes].sum(), np.abs(a[nodes]).max()), rtol=1e-14)


def test_minimum_and_maximum_do_not_hide_nan():
    @numba.njit
    def extremes(a):
        u = load(a, 0)
        return lane_sum(f.minimum(u, 1.0)), lane_sum(f.maximum(1.0, u)), lane_max(u)

    for lane in range(4):
        assert np.isnan(extremes(np.where(np.arange(4) == lane, np.nan, 2.0))).all()


def test_the_halo_is_periodic_even_on_a_grid_narrower_than_itself():
    for shape in ((7, 9), (1, 3), (2, 1), (5,), (3, 1, 6)):
        values = np.random.default_rng(1).random(shape)
        padded = np.pad(values, HALO)
        wrap(padded.ravel(), layout_of(shape).halo)
        np.testing.assert_array_equal(padded, np.pad(values, HALO, mode="wrap"))
