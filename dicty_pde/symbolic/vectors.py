"""Vector calculus in any number of dimensions. A vector is a tuple of components.

As in py-pde, grad(u)[i][j] is the derivative of u[i] along axis j, and div acts on the last index.
"""

from __future__ import annotations

import sympy as sp

from .algebra import Refusal, add, difference, negative, product, quotient, square
from .derivatives import space_derivative
from .values import Value, each, rank_of

Vector = tuple[sp.Expr, ...]


def along(expression: sp.Expr, axis: int, dimensions: int, order: int = 1) -> sp.Expr:
    """Differentiate `order` times along one axis."""
    orders = tuple(order if i == axis else 0 for i in range(dimensions))
    return space_derivative(expression, orders)


def grad(value: Value, dimensions: int) -> Vector:
    if rank_of(value) == 2:
        raise Refusal("the gradient of a tensor would have three indices. Take it of an entry.")
    return each(lambda e: tuple(along(e, axis, dimensions) for axis in range(dimensions)), value)


def div(value: Vector) -> Value:
    if rank_of(value) == 2:
        return tuple(map(div, value))
    return add(*(along(component, axis, len(value)) for axis, component in enumerate(value)))


def curl(value: Value, dimensions: int) -> Value:
    """Return the curl. In a plane, a scalar stands for a vector along the missing z axis.

    So there the curl of a scalar s is (ds/dy, -ds/dx), and that of a vector is a scalar.
    """
    match dimensions, rank_of(value):
        case 2, 0:
            return along(value, 1, 2), negative(along(value, 0, 2))
        case 2 | 3, 1:
            gradient = grad(value, dimensions)
            pairs = ((2, 1), (0, 2), (1, 0)) if dimensions == 3 else ((1, 0),)
            entries = tuple(difference(gradient[i][j], gradient[j][i]) for i, j in pairs)
            return entries if dimensions == 3 else entries[0]
        case 3, 0:
            raise Refusal(
                "with three axes curl takes a vector. A plane's curl(s) is curl([0, 0, s])."
            )
    raise Refusal("curl takes a vector with two or three axes, or a scalar with two.")


def transpose(tensor: Vector) -> Vector:
    return tuple(zip(*tensor, strict=True))


def outer(left: Vector, right: Vector) -> Vector:
    return tuple(tuple(product(a, b) for b in right) for a in left)


def identity(dimensions: int) -> Vector:
    return tuple(tuple(sp.Integer(i == j) for j in range(dimensions)) for i in range(dimensions))


def trace(tensor: Vector) -> sp.Expr:
    return add(*(row[i] for i, row in enumerate(tensor)))


def laplace(expression: sp.Expr, dimensions: int) -> sp.Expr:
    return add(*(along(expression, axis, dimensions, 2) for axis in range(dimensions)))


def dot(left: Vector, right: Vector) -> Value:
    """Sum over the last index of the left and the first of the right."""
    if rank_of(left) == 2:
        return tuple(dot(row, right) for row in left)
    if rank_of(right) == 2:
        return tuple(dot(left, column) for column in transpose(right))
    return add(*map(product, left, right))


def _projector(normal: Vector, tangential: bool) -> list[Vector]:
    """Return the rows of |N|^2 P, where N is `normal`, which need not have length 1.

    P is the projection I - N N^T/|N|^2 if `tangential`, and else N N^T/|N|^2. The caller divides by
    |N|^2 at the very end, so that it can cancel against a weight such as |grad(phi)|^2.
    """

    def entry(i: int, j: int) -> sp.Expr:
        if not tangential:
            return product(normal[i], normal[j])
        if i != j:
            return negative(product(normal[i], normal[j]))
        return add(*(square(component) for k, component in enumerate(normal) if k != i))

    axes = range(len(normal))
    return [tuple(entry(i, j) for j in axes) for i in axes]


def projected_grad(expression: sp.Expr, normal: Vector, tangential: bool) -> Vector:
    """Return P grad(expression), with the projection P of `_projector`."""
    gradient = grad(expression, len(normal))
    squared_norm = dot(normal, normal)
    return tuple(
        quotient(dot(row, gradient), squared_norm) for row in _projector(normal, tangential)
    )


def projected_div(vector: Vector, normal: Vector, tangential: bool) -> sp.Expr:
    """Return the sum over i and j of P[i][j] * d(vector[i])/dx_j, with the P of `_projector`."""
    rows = zip(_projector(normal, tangential), vector, strict=True)
    total = add(*(dot(row, grad(component, len(normal))) for row, component in rows))
    return quotient(total, dot(normal, normal))
