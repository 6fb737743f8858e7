"""The weights with which a band field's linear terms read a node and its nearest neighbours.

Fluxes are taken at the corners between nodes. The corner half a cell above a node on every axis
is stored at that node. A function `corner(offset)` reads an entry at the corner that is stored
at this offset from a node, and gives zero where that corner is off the band.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import product

import numpy as np
import sympy as sp

from ..ir.stencils import THREE_POINT, Offset, add_offsets, tensor_product
from ..lower.calls import call, greatest, grouped, masked
from ..lower.linear import LinearForm
from .transport import Tensor

StencilWeights = dict[Offset, sp.Expr]
Corner = Callable[[Offset], sp.Expr]
# A mode's damping is multiplied by this for each further axis along which it alternates. With this
# factor, uniform diffusion in a plane gets the isotropic nine-point Laplacian.
_ALTERNATING_FACTOR = sp.Rational(2, 3)


def corners_of_node(dimensions: int) -> list[tuple[Offset, tuple[int, ...]]]:
    """Where each corner of a node is stored, and on which side it lies along each axis."""
    return [(at, tuple(2 * n + 1 for n in at)) for at in product((0, -1), repeat=dimensions)]


def add_weights(*parts: StencilWeights) -> StencilWeights:
    offsets = sorted({offset for part in parts for offset in part})
    total = {at: sp.Add(*(part.get(at, 0) for part in parts)) for at in offsets}
    return {at: weight for at, weight in total.items() if weight != 0}


def least_eigenvalue(tensor: Tensor) -> sp.Expr:
    """The least eigenvalue of the tensor's symmetric part.

    For three axes it is m - (1 + 2z) p, where m is the mean eigenvalue and p their standard
    deviation over sqrt(2). z solves z^2 (6 + 4z) = 1 - r, with r = det(tensor - m)/(2 p^3). This is
    the trigonometric solution of the cubic (Smith 1961), with a polynomial in place of its cosines.
    """
    if len(tensor) == 1:
        return tensor[0][0]
    if len(tensor) == 2:
        (xx, xy), (yx, yy) = tensor
        return (xx + yy - sp.sqrt((xx - yy) ** 2 + (xy + yx) ** 2)) / 2
    mean = sum(tensor[i][i] for i in range(3)) / 3
    rest = [
        [grouped((tensor[i][j] + tensor[j][i]) / 2 - (mean if i == j else 0)) for j in range(3)]
        for i in range(3)
    ]
    spread = sp.sqrt(sum(entry**2 for row in rest for entry in row) / 6)
    if spread == 0:
        return mean
    inverse = masked(call("less", 0, spread), 1 / spread)
    unit = [[call("broadcast", entry * inverse) for entry in row] for row in rest]
    determinant = sum(
        unit[0][i] * (unit[1][i - 2] * unit[2][i - 1] - unit[1][i - 1] * unit[2][i - 2])
        for i in range(3)
    )
    root = call("sqrt", greatest([1 - determinant / 2, 0]))
    z = reduce(lambda total, c: grouped(total * root + c), _root_series(), sp.S.Zero) * root
    return mean - (1 + 2 * z) * spread


@cache
def _root_series() -> list[float]:
    """Fit z/s, to 1e-10, by a polynomial in s = z sqrt(6 + 4z). The highest power comes first."""
    z = (1 + np.cos(np.linspace(0, np.pi, 100))) / 4
    return np.polyfit(z * np.sqrt(6 + 4 * z), 1 / np.sqrt(6 + 4 * z), 10).round(12).tolist()  # type: ignore[no-any-return]


def diffusion_weights(
    tensor: Sequence[Sequence[Corner]], smallest: Corner, spacing: Sequence[sp.Expr]
) -> StencilWeights:
    """The symmetric stencil for div(K grad u), where K is the diffusion tensor.

    The gradient G is taken at the corners, and the divergence is minus its adjoint, so that the
    operator is -G^T K G. `tensor` has each entry K_ij over the spacings h_i h_j.

    The values round a corner are a sum of modes, each of which alternates in sign along some axes.
    Those that alternate along one axis make up the gradient. It is zero on the checkerboard modes,
    which alternate along more, so each of those is damped by a term of its own. That term takes the
    `smallest` eigenvalue of K, so that a strong normal diffusion does not leak into the tangent.
    """
    dimensions = len(spacing)
    weights: dict[Offset, list[sp.Expr]] = {}
    for at, sides in corners_of_node(dimensions):
        modes = {}
        for mode in product((0, 1), repeat=dimensions):
            axes = [axis for axis in range(dimensions) if mode[axis]]
            if len(axes) == 1:
                flux = (side * row[axes[0]](at) for side, row in zip(sides, tensor, strict=True))
                modes[mode] = grouped(sp.Add(*flux))
            else:
                sign = -math.prod(-sides[axis] for axis in axes)
                stiffness = sp.Add(*(spacing[axis] ** -2 for axis in axes))
                damping = greatest([smallest(at), 0]) * _ALTERNATING_FACTOR ** (len(axes) - 1)
                modes[mode] = sign * stiffness * damping
        for other, weight in _at_nodes(modes).items():
            weights.setdefault(add_offsets(at, other), []).append(weight)
    return {at: grouped(sp.Add(*terms)) / 4 ** (dimensions - 1) for at, terms in weights.items()}


def _at_nodes(modes: StencilWeights) -> StencilWeights:
    """Add up these modes at each node round a corner, by the fast Walsh-Hadamard transform."""
    for axis in range(len(next(iter(modes)))):
        modes = {
            at: grouped(
                modes[(*at[:axis], 0, *at[axis + 1 :])]
                + (2 * at[axis] - 1) * modes[(*at[:axis], 1, *at[axis + 1 :])]
            )
            for at in modes
        }
    return modes


def outflow(flow: Sequence[Corner], at: Offset, sides: Sequence[int]) -> sp.Expr:
    """What leaves a node through one corner. `flow` has each component over its spacing."""
    total = sp.Add(*(side * corner(at) for side, corner in zip(sides, flow, strict=True)))
    return grouped(total) / 2 ** (len(flow) - 1)


def advection_weights(flow: Sequence[Corner]) -> StencilWeights:
    """The stencil for -div(flow*u), with u at a corner taken as the mean of the nodes round it."""
    dimensions = len(flow)
    weights: dict[Offset, list[sp.Expr]] = {}
    for at, sides in corners_of_node(dimensions):
        for other in product((0, 1), repeat=dimensions):
            weights.setdefault(add_offsets(at, other), []).append(outflow(flow, at, sides))
    return {offset: -sp.Add(*terms) / 2**dimensions for offset, terms in weights.items()}


def central_weights(
    form: LinearForm, spacing: Sequence[sp.Expr], on_band: Callable[[Offset], sp.Expr]
) -> StencilWeights:
    """The stencil for a linear form, by central differences of second order.

    A neighbour that is off the band counts as having the node's own value.
    """
    weights: StencilWeights = {}
    for orders, coefficient in form.items():
        scaled = coefficient / sp.Mul(*map(pow, spacing, orders))
        for at, weight in tensor_product([THREE_POINT[order] for order in orders]):
            if any(at):
                weights[at] = weights.get(at, sp.S.Zero) + sp.Rational(weight) * scaled
    weights = {at: masked(on_band(at), weight) for at, weight in weights.items()}
    centre = (0,) * len(spacing)
    return {**weights, centre: form.get(centre, sp.S.Zero) - sp.Add(*weights.values())}
