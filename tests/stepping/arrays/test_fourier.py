"""The transforms."""

import numpy as np
import pytest

from dicty_pde.kernels.layout import layout_of
from dicty_pde.stepping.arrays.fourier import Transforms
from dicty_pde.stepping.arrays.team import Team


@pytest.mark.parametrize("shape", [(48, 50, 60), (45, 250)])
def test_a_transform_is_numpys_with_the_same_bits_for_any_threads(shape):
    values, spectra = np.random.default_rng(2).normal(size=shape), []
    for threads in (1, 3):
        transforms = Transforms(layout_of(shape), (1.0,) * len(shape), Team(threads))
        array, spectrum = np.zeros(transforms.layout.size), np.zeros(transforms.size, complex)
        transforms.layout.view(array)[...] = values
        transforms.forward(array, spectrum)
        np.testing.assert_allclose(spectrum, np.fft.rfftn(values).ravel(), atol=1e-11)
        transforms.inverse(spectrum, array)
        spectra.append(np.concatenate([spectrum, array]))
    assert np.array_equal(*spectra)
