"""Our own transform, against numpy's."""

import numpy as np
import pytest

from dicty_pde.kernels.layout import layout_of
from dicty_pde.stepping.fourier import Transforms
from dicty_pde.stepping.team import Team


def transformed(values, cells=(), threads=1):
    shape = values.shape[len(cells) :]
    waves = Transforms(layout_of(shape, cells=cells), (1.0,) * len(shape), Team(threads))
    array, spectrum = np.zeros(waves.layout.size), np.zeros(waves.size, complex)
    waves.layout.view(array)[...] = values
    waves.forward(array, spectrum)
    kept = spectrum.copy()
    waves.inverse(spectrum, array := np.zeros_like(array))
    assert np.array_equal(spectrum, kept)
    return spectrum.reshape(waves.shape), waves.layout.view(array)


@pytest.mark.parametrize(
    "shape", [(1, 2), (2, 4), (3, 6), (45, 250), (128, 96), (5, 3, 10), (20, 1, 16), (7, 9), (14,)]
)
@pytest.mark.parametrize("cells", [(), (3,)])
def test_a_transform_is_numpys_and_its_inverse_undoes_it(shape, cells):
    values = np.random.default_rng(0).normal(size=cells + shape)
    spectrum, back = transformed(values, cells)
    expected = np.fft.rfftn(values, axes=range(len(cells), values.ndim))
    np.testing.assert_allclose(spectrum, expected, atol=2e-15 * np.abs(expected).max(), rtol=0)
    np.testing.assert_allclose(back, values, atol=5e-15, rtol=0)


def test_a_field_that_is_level_along_an_axis_stays_exactly_so():
    """Rounding would otherwise seed an instability across a flat front."""
    line = np.random.default_rng(1).normal(size=60)
    for values in (np.tile(line, (30, 1)), np.tile(line, (30, 1)).T):
        _, back = transformed(values)
        assert not np.ptp(back, axis=int(values.shape[0] == 60)).any()


def test_the_bits_do_not_depend_on_the_threads():
    values = np.random.default_rng(2).normal(size=(48, 50, 60))
    for alone, shared in zip(transformed(values), transformed(values, threads=3), strict=True):
        assert np.array_equal(alone, shared)
