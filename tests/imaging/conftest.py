from dataclasses import dataclass

import numpy as np
import pytest

from dicty_pde.errors import InputError
from dicty_pde.model import Model, parse_model

MODEL = """
grid = { bounds = [[-64, 64], [-48, 48]], shape = [96, 72] }
time = { end = 1, dt = 1 }
fields.phi.initial = { %s, width = 3 }
"""
X, Y = np.meshgrid(*((np.arange(n) + 0.5 - n / 2) * 4 / 3 for n in (96, 72)), indexing="ij")


@dataclass
class Cell:
    """A start on a box of 128 by 96 units, measured by its moments."""

    model: Model

    @property
    def warning(self):
        return " ".join(self.model.warnings)

    def is_ellipse(self, centre, radii, within=0.25):
        """Whether the field's centroid and semi-axes are these, to a quarter of a unit.

        A filled ellipse has the variance (radius/2)^2 along each axis. The profile of width w is
        the sharp shape blurred by a logistic density, which adds (pi w/6)^2 to
        radius^2.
        """
        phi = self.model.starts["phi"].values
        means = [np.average(axis, weights=phi) for axis in (X, Y)]
        spreads = [
            np.average((a - m) ** 2, weights=phi) for a, m in zip((X, Y), means, strict=True)
        ]
        found = np.sqrt(4 * np.array(spreads) - (np.pi / 2) ** 2)
        np.testing.assert_allclose([*means, *found], [*centre, *radii], atol=within, rtol=0)
        return True

    @property
    def area(self):
        return self.model.starts["phi"].values.sum() * (4 / 3) ** 2


@pytest.fixture
def cell(tmp_path):
    """Loads the start with these keys, from files in the test's folder."""
    return lambda keys, more="": Cell(parse_model(MODEL % keys + more, folder=tmp_path))


@pytest.fixture
def refused(cell):
    """The message with which the start with these keys is refused."""

    def refuse(keys, more=""):
        with pytest.raises(InputError, match=r"fields\.phi\.initial") as caught:
            cell(keys, more)
        return str(caught.value)

    return refuse
