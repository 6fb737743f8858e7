"""The watch by itself. test_warnings.py has its warnings as `solve` gives them."""

import pytest

from dicty_pde.diagnostics.watch import Watch
from dicty_pde.model import shipped_models


@pytest.mark.parametrize("name", shipped_models())
def test_no_shipped_model_begins_with_a_warning(simulate, name):
    simulation = simulate(name)
    watch = Watch(simulation)
    for _ in range(3):
        assert list(watch.warnings()) == []
        simulation.advance(10)
