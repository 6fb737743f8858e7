"""The term ∇²μ with μ = k u + cubic u³ − stiffness ∇²u, from two layers of ghost values."""

import numpy as np

from crosscheck.problems import Species
from crosscheck.reference.mesh import Array, Mesh, from_wall, without_ghosts


class FourthOrder:
    """The term −div J of one species. Its k and the data of its walls must be uniform."""

    def __init__(self, species: Species, mesh: Mesh) -> None:
        self.species, self.mesh = species, mesh

    def rate(self, t: float, u: Array, other: Array, scalar: complex) -> Array:
        species = self.species
        padded = self._with_ghosts(u)
        inner = without_ghosts(padded)
        mu = species.diffusivity.base * inner + species.cubic * inner**3
        rate = self._laplacian(mu - species.stiffness * self._laplacian(padded))
        for axis, pair in enumerate(species.walls):
            for side, wall in enumerate(pair):
                if wall.kind == "flux":
                    from_wall(rate, axis, side)[0] -= wall.datum.base / self.mesh.spacing[axis]
        return rate

    def _with_ghosts(self, u: Array) -> Array:
        padded = np.pad(u, 2, "wrap")
        for axis, pair in enumerate(self.species.walls):
            for side, wall in enumerate(pair):
                rows, value = from_wall(padded, axis, side), wall.datum.base
                first, second = rows[2] - value, rows[3] - value
                if wall.kind == "value":
                    rows[1], rows[0] = value - first, value - second
                elif wall.kind == "clamped":
                    # The difference across the wall is 0, and the cubic through the four cells
                    # around it has the wall's value.
                    rows[1], rows[0] = value + first, value + 18 * first - second
                else:
                    rows[1], rows[0] = rows[2], rows[3]
        return padded

    def _laplacian(self, padded: Array) -> Array:
        """The Laplacian, which has one cell less at each end of each axis."""
        terms = [
            np.diff(without_ghosts(padded, [axis]), 2, axis) / h**2
            for axis, h in enumerate(self.mesh.spacing)
        ]
        return np.sum(terms, axis=0)
