"""The flux J of a species on every face, and its divergence.

Since ∇u + u ∇V = exp(−V) ∇(u exp V), the flux is J = −c A ∇ψ + drift u, with

    c = k exp(−V),   ψ = φ(u) exp(V) + gravity x.

ψ is continuous even where k or V jumps. On a face c is the harmonic mean of the two cells' values,
because their resistances add. A wall sets a ghost value, or else the flux through its face.
"""

import numpy as np

from crosscheck.problems import Problem, Profile, Species, Wall
from crosscheck.reference.mesh import (
    Array,
    Mesh,
    cut,
    evaluate,
    from_wall,
    midpoints,
    without_ghosts,
)


class SecondOrder:
    """The term −div J of one species. `other` is the other species, and `scalar` the reservoir."""

    def __init__(self, problem: Problem, species: Species, mesh: Mesh) -> None:
        self.species, self.mesh, self.end = species, mesh, problem.end
        self.axes = range(len(mesh.shape))
        padded = mesh.centres(ghosts=1)
        self.boltzmann = np.exp(evaluate(species.potential or Profile(0), padded))
        self.height = species.gravity * mesh.first_coordinate(padded)
        resistance = self.boltzmann / evaluate(species.diffusivity, padded)
        self.conductance = [1 / midpoints(without_ghosts(resistance, [i]), i) for i in self.axes]
        self.tensor = np.array(species.tensor or np.eye(len(self.axes)))
        self.drift = [evaluate(part, mesh.faces(i)) for i, part in enumerate(species.drift or ())]
        self.area = [mesh.radius(mesh.faces(i)) for i in self.axes]
        self.volume = mesh.radius(mesh.centres())
        self.data = {
            (axis, side): self._on_wall(wall.datum, axis, side)
            for axis, pair in enumerate(species.walls)
            for side, wall in enumerate(pair)
        }

    def rate(self, t: float, u: Array, other: Array, scalar: complex) -> Array:
        total = np.zeros_like(u)
        for axis, flux in enumerate(self.fluxes(t, u, other, scalar)):
            total -= np.diff(self.area[axis] * flux, axis=axis) / self.mesh.spacing[axis]
        return total / self.volume

    def fluxes(self, t: float, u: Array, other: Array, scalar: complex) -> list[Array]:
        """For each axis, the component of J on the faces that are normal to it."""
        padded = self._with_ghosts(t, u, other, scalar)
        phi = padded**2 / 2 if self.species.nonlinear else padded
        psi = phi * self.boltzmann + self.height
        fluxes = []
        for i in self.axes:
            slope = sum(
                self.tensor[i, j] * self._slope(psi, i, j) for j in self.axes if self.tensor[i, j]
            )
            flux = -self.conductance[i] * slope
            if self.drift:
                flux += self.drift[i] * midpoints(without_ghosts(padded, [i]), i)
            for side, wall in enumerate(self.species.walls[i]):
                self._set_flux(flux, t, u, wall, i, side)
            fluxes.append(flux)
        return fluxes

    def _slope(self, psi: Array, normal: int, along: int) -> Array:
        """The derivative along one axis, on the faces that are normal to the axis `normal`."""
        h = self.mesh.spacing[along]
        psi = without_ghosts(psi, [normal, along])
        if along == normal:
            return np.diff(psi, axis=along) / h
        return midpoints((cut(psi, along, 2, None) - cut(psi, along, None, -2)) / (2 * h), normal)

    def _with_ghosts(self, t: float, u: Array, other: Array, scalar: complex) -> Array:
        padded = np.pad(u, 1, "edge")
        for axis, pair in enumerate(self.species.walls):
            if not pair:
                rows = from_wall(padded, axis, 0)
                rows[0], rows[-1] = rows[-2], rows[1]
            h = self.mesh.spacing[axis]
            for side, wall in enumerate(pair):
                rows = from_wall(padded, axis, side)
                datum, at_wall = self._datum(t, wall, axis, side), _extrapolate(rows[1:])
                match wall.kind:
                    case "value" | "parts":
                        rows[0] = 2 * datum - rows[1]
                    case "reads-scalar":
                        rows[0] = 2 * scalar - rows[1]
                    case "derivative":
                        rows[0] = rows[1] + h * datum
                    case "robin-derivative":
                        rows[0] = rows[1] - h * wall.rate * (at_wall - datum)
                    case "reads-field":
                        partner = _extrapolate(from_wall(np.pad(other, 1, "edge"), axis, side)[1:])
                        rows[0] = rows[1] - h * wall.rate * at_wall * partner
                    case _:
                        rows[0] = 2 * rows[1] - rows[2]
        return padded

    def _set_flux(self, flux: Array, t: float, u: Array, wall: Wall, axis: int, side: int) -> None:
        faces, outward = from_wall(flux, axis, side), 2 * side - 1
        datum = without_ghosts(np.asarray(self._datum(t, wall, axis, side)))
        match wall.kind:
            case "closed":
                faces[0] = 0
            case "flux":
                faces[0] = outward * datum
            case "robin-flux":
                faces[0] = outward * wall.rate * (_extrapolate(from_wall(u, axis, side)) - datum)
            case "parts":
                following = (axis + 1) % u.ndim
                upper_half = cut(flux, following, u.shape[following] // 2, None)
                from_wall(upper_half, axis, side)[0] = 0

    def _on_wall(self, profile: Profile, axis: int, side: int) -> Array:
        positions = self.mesh.centres(ghosts=1)
        positions[axis] = np.array([float(side)])
        return from_wall(evaluate(profile, positions), axis, 0)[0]

    def _datum(self, t: float, wall: Wall, axis: int, side: int) -> Array:
        if wall.rising and self.end:
            return self.data[axis, side] * np.sin(np.pi * t / (2 * self.end)) ** 4
        return self.data[axis, side]


def _extrapolate(rows: Array) -> Array:
    """The value at the wall, from the straight line through the two nearest cells."""
    return 1.5 * rows[0] - 0.5 * rows[1]
