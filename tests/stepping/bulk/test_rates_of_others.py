"""An equation may read the rate of another field, whichever of the two is declared first."""

import numpy as np
import pytest

BOX = """grid = { bounds = [[0, 1]], shape = [8] }
time = { end = 0.1, dt = 0.0005 }
"""
FREE = 'fields.a = { initial = 2, equation = "ddt(a) + ddt(b) = laplace(a)" }\n'
BOUND = 'fields.b.equation = "ddt(b) = 10*(a - b)"\n'


@pytest.mark.parametrize("fields", [FREE + BOUND, BOUND + FREE])
def test_a_buffer_binds_what_the_free_species_loses(finish, fields):
    result = finish(BOX + fields).fields()
    assert result["a"] == pytest.approx(1 + np.exp(-2), abs=1e-4)
    assert result["b"] == pytest.approx(1 - np.exp(-2), abs=1e-4)
