"""The functions of the model language, applied to formulas and to arrays of formulas."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from .calculus import along, partial, variation
from .formula import ONE, TIME, ZERO, Formula, T, integral, make, where

FormulaTensor = Any  # a formula, or a numpy array of formulas


def each(function: Callable[..., Formula], *values: FormulaTensor) -> FormulaTensor:
    """Apply a function entry by entry, with numpy's broadcasting."""
    return np.frompyfunc(function, len(values), 1)(*values)


class Functions:
    """Applies a function of the language by its name.

    The method ``f_NAME`` implements the function NAME. Elementary functions such as sin need no
    method, because each becomes a single node. `carrier` is the phase field whose gradient gives
    grad_par and the other projections their normal, unless the call names another.
    """

    def __init__(self, dimensions: int, carrier: Formula | None) -> None:
        self.axes, self.carrier = range(dimensions), carrier

    def __call__(self, name: str, *arguments: FormulaTensor) -> FormulaTensor:
        if method := getattr(self, f"f_{name}", None):
            return method(*arguments)
        if name in ("min", "max"):
            return reduce(lambda a, b: make(name, a, b), arguments)
        return make(name, *arguments)

    def f_mod(self, a: Formula, b: Formula) -> Formula:
        return a - b * make("floor", a / b)

    def f_where(self, test: Formula, a: FormulaTensor, b: FormulaTensor) -> FormulaTensor:
        return each(where, test, a, b)

    def f_grad(self, value: FormulaTensor) -> FormulaTensor:
        return np.stack([np.asarray(self._along(value, axis)) for axis in self.axes], axis=-1)

    def f_div(self, value: FormulaTensor) -> FormulaTensor:
        return sum(self._along(value.T[axis], axis) for axis in self.axes)

    def f_laplace(self, value: FormulaTensor) -> FormulaTensor:
        return sum(self._along(value, axis, axis) for axis in self.axes)

    def f_dot(self, a: FormulaTensor, b: FormulaTensor) -> FormulaTensor:
        return np.dot(a, b)

    def f_outer(self, a: FormulaTensor, b: FormulaTensor) -> FormulaTensor:
        return np.outer(a, b)

    def f_transpose(self, value: FormulaTensor) -> FormulaTensor:
        return value.T

    def f_trace(self, value: FormulaTensor) -> FormulaTensor:
        return np.trace(value)

    def f_identity(self) -> FormulaTensor:
        return np.array([[ONE if i == j else ZERO for j in self.axes] for i in self.axes])

    def f_curl(self, value: FormulaTensor) -> FormulaTensor:
        """Take the curl. In a plane it is the nonzero part of that of (u, v, 0) or (0, 0, w)."""
        if np.ndim(value) == 0:
            return self._curl([ZERO, ZERO, value])[:2]
        if len(value) == 3:
            return self._curl(value)
        return self._curl([*value, ZERO])[2]

    def f_norm(self, value: FormulaTensor) -> Formula:
        return make("sqrt", np.sum(value * value))

    def f_grad_perp(self, value: Formula, carrier: Formula | None = None) -> FormulaTensor:
        return np.dot(self._normal_projection(carrier), self.f_grad(value))

    def f_grad_par(self, value: Formula, carrier: Formula | None = None) -> FormulaTensor:
        return self.f_grad(value) - self.f_grad_perp(value, carrier)

    def f_div_perp(self, value: FormulaTensor, carrier: Formula | None = None) -> Formula:
        return np.sum(self._normal_projection(carrier) * self.f_grad(value))  # type: ignore[no-any-return]

    def f_div_par(self, value: FormulaTensor, carrier: Formula | None = None) -> FormulaTensor:
        return self.f_div(value) - self.f_div_perp(value, carrier)

    def f_ddt(self, value: FormulaTensor) -> FormulaTensor:
        return self._along(value, T)

    def f_diff(self, value: FormulaTensor, by: Formula) -> FormulaTensor:
        if by is TIME:
            return self._along(value, T)
        if by.op == "coordinate":
            return self._along(value, by.label)
        return each(lambda entry: partial(entry, by), value)

    def f_variation(self, energy: Formula, field: FormulaTensor) -> FormulaTensor:
        return each(lambda entry: variation(energy, entry.label.name, self.along), field)

    def f_integral(self, value: FormulaTensor) -> FormulaTensor:
        return each(integral, value)

    def f_mean(self, value: FormulaTensor) -> FormulaTensor:
        return each(lambda entry: integral(entry) / integral(ONE), value)

    def f_others(self, value: FormulaTensor) -> FormulaTensor:
        """A cell on its own has no others. In a population, fields have replaced these sums."""
        return value * 0

    def f_all_cells(self, value: FormulaTensor) -> FormulaTensor:
        return value

    def f_box_max(self, value: Formula) -> Formula:
        return make("box_max", value)

    def f_box_min(self, value: Formula) -> Formula:
        return -make("box_max", -value)

    def f_initial(self, value: FormulaTensor) -> FormulaTensor:
        return each(lambda entry: make("initial", entry), value)

    def f_membrane_max(self, value: Formula, carrier: Formula) -> Formula:
        return make("contour_max", value, carrier)

    def f_membrane_min(self, value: Formula, carrier: Formula) -> Formula:
        return -make("contour_max", -value, carrier)

    def along(self, formula: Formula, *variables: int) -> Formula:
        return along(formula, *variables)

    def _along(self, value: FormulaTensor, *variables: int) -> FormulaTensor:
        return each(lambda entry: self.along(entry, *variables), value)

    def _curl(self, vector: FormulaTensor) -> FormulaTensor:
        def derivative(entry: int, axis: int) -> Formula:
            return self.along(vector[entry % 3], axis % 3) if axis % 3 in self.axes else ZERO

        return np.array([derivative(k + 2, k + 1) - derivative(k + 1, k + 2) for k in range(3)])

    def _normal_projection(self, carrier: Formula | None) -> FormulaTensor:
        """Return the matrix n n^T, where n is the unit vector along the carrier's gradient."""
        gradient = self.f_grad(carrier or self.carrier)
        return np.outer(gradient, gradient) / np.dot(gradient, gradient)
