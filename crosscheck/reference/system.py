"""A problem on one grid, as ordinary differential equations dy/dt = f(t, y)."""

import itertools
import math

import numpy as np
from scipy import sparse

from crosscheck.problems import Problem, Profile
from crosscheck.reference.fourth_order import FourthOrder
from crosscheck.reference.mesh import Array, Fields, Mesh, evaluate, midpoints
from crosscheck.reference.second_order import SecondOrder


class System:
    """The vector y holds each species, then a wave's velocity, and last the reservoir or 0."""

    def __init__(self, problem: Problem, refinement: int) -> None:
        self.problem = problem
        self.mesh = mesh = Mesh(problem, refinement)
        self.names = [species.name for species in problem.species]
        if problem.family == "wave":
            self.names.append("v")
        self.operators: list[SecondOrder | FourthOrder] = [
            FourthOrder(species, mesh) if species.stiffness else SecondOrder(problem, species, mesh)
            for species in problem.species
        ]
        centres = mesh.centres()
        self.weights = [
            evaluate(species.weight or Profile(1), centres) for species in problem.species
        ]
        self.reactions = [
            [(evaluate(reaction.rate, centres), reaction.powers) for reaction in species.reactions]
            for species in problem.species
        ]

    def start(self) -> Array:
        fields = np.zeros((len(self.names), *self.mesh.shape))
        for index, species in enumerate(self.problem.species):
            fields[index] = evaluate(species.initial, self.mesh.centres())
        reservoir = self.problem.reservoir
        return np.append(fields, reservoir.initial if reservoir else 0)

    def rate(self, t: float, y: Array) -> Array:
        problem, fields, scalar = self.problem, self._unpack(y), y[-1]
        if problem.family == "wave":
            u, v = fields
            force = self.operators[0].rate(t, u + problem.viscosity * v, u, scalar)
            force += self._reaction(0, fields) - problem.friction * v
            return np.append([v, force / self.weights[0]], 0)
        rates = []
        for i, operator in enumerate(self.operators):
            transport = operator.rate(t, fields[i], fields[i - 1], scalar)
            rates.append((transport + self._reaction(i, fields)) / self.weights[i])
        exchange = problem.reservoir.rate * (fields[0].mean() - scalar) if problem.reservoir else 0
        return np.append(rates, exchange)

    def jacobian(self, t: float, y: Array) -> sparse.csc_array:
        """∂f/∂y among the fields, by the complex step f′(y) = Im f(y + iε)/ε.

        A cell's rate depends only on the cells within `reach` of it, so cells that are at least
        2 reach + 1 apart are perturbed together. The reservoir's row and column are left empty.
        An implicit step does not need them, because the reservoir changes slowly.
        """
        shape, size = self.mesh.shape, math.prod(self.mesh.shape)
        reach = 2 if self.problem.family == "fourth-order" else 1
        strides = [next(s for s in range(2 * reach + 1, n + 1) if n % s == 0) for n in shape]
        rows, columns, values = [], [], []
        for offsets in itertools.product(*map(range, strides)):
            chosen = tuple(slice(o, None, s) for o, s in zip(offsets, strides, strict=True))
            nearest = [
                (np.arange(n) + (offset - np.arange(n) + reach) % stride - reach) % n
                for n, offset, stride in zip(shape, offsets, strides, strict=True)
            ]
            cause = np.ravel_multi_index(np.ix_(*nearest), shape).ravel()
            for field in range(len(self.names)):
                perturbed = y.astype(complex)
                self._unpack(perturbed)[field][chosen] += 1e-30j
                response = self.rate(t, perturbed)[:-1].imag / 1e-30
                changed = np.flatnonzero(response)
                rows.append(changed)
                columns.append(field * size + cause[changed % size])
                values.append(response[changed])
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csc_array(entries, shape=(len(y), len(y)))

    def fields(self, y: Array) -> Fields:
        """The fields by name. Darcy flow also has q0, q1 and q2, the components of J."""
        fields = dict(zip(self.names, self._unpack(y), strict=True))
        operator = self.operators[0]
        if self.problem.family == "darcy" and isinstance(operator, SecondOrder):
            pressure = fields[self.names[0]]
            for axis, flux in enumerate(operator.fluxes(0, pressure, pressure, 0)):
                fields[f"q{axis}"] = midpoints(flux, axis)
        return fields

    def _unpack(self, y: Array) -> Array:
        return y[:-1].reshape(len(self.names), *self.mesh.shape)

    def _reaction(self, index: int, fields: Array) -> Array:
        total = np.zeros_like(fields[0])
        for rate, powers in self.reactions[index]:
            total += rate * math.prod(fields[i] ** power for i, power in enumerate(powers))
        return total
