"""Finite-difference stencils for unit spacing, as offsets and weights, on any number of axes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

Offset = tuple[int, ...]
AxisWeights = Mapping[int, float]  # weights along one axis, by offset

# Eighth-order central differences (Fornberg 1988, Math. Comp. 51, table 1).
_FIRST = (4 / 5, -1 / 5, 4 / 105, -1 / 280)
_SECOND = (-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560)
CENTRAL: dict[int, AxisWeights] = {
    1: {sign * n: sign * w for n, w in enumerate(_FIRST, 1) for sign in (1, -1)},
    2: {sign * n: w for n, w in enumerate(_SECOND) for sign in (1, -1)},
}
REACH = len(_FIRST)  # the most nodes that a stencil reads to either side
# The sixth difference: 1, -6, 15, -20, 15, -6, 1.
SIXTH: AxisWeights = {n: (-1.0) ** (n + 1) * math.comb(6, n + 3) for n in range(-3, 4)}

# The value and the first derivative halfway between nodes 0 and 1, to fourth order.
_HALFWAY: AxisWeights = {-1: -1 / 16, 0: 9 / 16, 1: 9 / 16, 2: -1 / 16}
_HALFWAY_DERIVATIVE: AxisWeights = {-1: 1 / 24, 0: -27 / 24, 1: 27 / 24, 2: -1 / 24}

# Second-order central differences, by the order of the derivative.
THREE_POINT: tuple[AxisWeights, ...] = ({0: 1.0}, {-1: -0.5, 1: 0.5}, {-1: 1.0, 0: -2.0, 1: 1.0})

AXIS_NAMES = "xyz"


class Stencil(NamedTuple):
    """A weighted sum of the nodes at these offsets from a node."""

    name: str
    points: tuple[tuple[Offset, float], ...]


def tensor_product(lines: Sequence[AxisWeights]) -> tuple[tuple[Offset, float], ...]:
    """The points of a stencil that applies one line of weights along each axis."""
    return tuple(
        (tuple(offset for offset, _ in point), math.prod(weight for _, weight in point))
        for point in product(*(line.items() for line in lines))
    )


def central_difference(axis: int, order: int, dimensions: int) -> Stencil:
    """The first or second derivative along an axis, to eighth order."""
    lines = [CENTRAL[order] if k == axis else THREE_POINT[0] for k in range(dimensions)]
    return Stencil("d_" + AXIS_NAMES[axis] * order, tensor_product(lines))


def sixth_difference(axis: int, dimensions: int) -> Stencil:
    return along_axis("sixth", SIXTH, axis, dimensions)


def along_axis(name: str, weights: AxisWeights, axis: int, dimensions: int) -> Stencil:
    lines = [weights if k == axis else THREE_POINT[0] for k in range(dimensions)]
    return Stencil(f"{name}_{AXIS_NAMES[axis]}", tensor_product(lines))


def centre_weight(first: int, second: int, sixth: int) -> float:
    """The weight of a node itself, after so many first, second and sixth differences."""
    weights = np.ones(1)
    for line, times in ((CENTRAL[1], first), (CENTRAL[2], second), (SIXTH, sixth)):
        for _ in range(times):
            weights = np.convolve(weights, [line.get(n, 0.0) for n in range(-REACH, REACH + 1)])
    return float(weights[len(weights) // 2])


def within_cell(dimensions: int, axis: int | None = None) -> Stencil:
    """The same as `at_corner`, but of second order: it reads only the nodes round the corner."""
    lines = [{0: -1.0, 1: 1.0} if k == axis else {0: 0.5, 1: 0.5} for k in range(dimensions)]
    name = "cell" if axis is None else f"cell_{AXIS_NAMES[axis]}"
    return Stencil(name, tensor_product(lines))


def at_corner(dimensions: int, axis: int | None = None) -> Stencil:
    """The value at a node's upper corner, or the derivative there along `axis`, to fourth order.

    That corner lies half a spacing above the node on every axis.
    """
    lines = [_HALFWAY_DERIVATIVE if k == axis else _HALFWAY for k in range(dimensions)]
    name = "corner" if axis is None else f"corner_{AXIS_NAMES[axis]}"
    return Stencil(name, tensor_product(lines))


def neighbour(offset: Offset) -> Stencil | None:
    """The stencil that reads one node, at most one step away along each axis.

    It is None for an offset of zero, since a node's own value is read without a stencil.
    """
    name = "at_" + "".join("m0p"[step + 1] for step in offset)
    return Stencil(name, ((offset, 1.0),)) if any(offset) else None


def add_offsets(first: Offset, second: Offset) -> Offset:
    """Add two offsets, axis by axis. For orders, this takes one derivative of the other."""
    return tuple(a + b for a, b in zip(first, second, strict=True))


def without_one_derivative(orders: Offset, axis: int) -> Offset:
    """These orders of a derivative, with one less along an axis."""
    return tuple(order - 1 if k == axis else order for k, order in enumerate(orders))


def unit(axis: int, dimensions: int) -> Offset:
    """The offset of one step along an axis, and also the orders of the first derivative."""
    return tuple(int(k == axis) for k in range(dimensions))
