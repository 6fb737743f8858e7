"""The operators on the grid in which a derivative by faces is written.

A *face* lies halfway between two nodes. An array of values on faces has, at each node, the value on
that node's lower face. The face of the high wall thus lies in the first layer of ghost nodes.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ....symbolic.algebra import unevaluated
from ....symbolic.graph import find
from ....symbolic.interning import interned
from ...ir.instructions import GhostRules, Signs
from ...ir.stencils import CENTRAL, AxisWeights, Stencil, along_axis
from ..calculus import Linear

# The value and the derivative halfway between two nodes, to eighth order (Fornberg 1988, table 2).
_VALUE = (1225 / 2048, -245 / 2048, 49 / 2048, -5 / 2048)
_DERIVATIVE = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)


def _halfway(weights: Sequence[float], sign: int, above: int) -> AxisWeights:
    """Weights that are symmetric (1) or antisymmetric (-1) about the point below offset `above`."""
    upper = {above + k: weight for k, weight in enumerate(weights)}
    return {above - 1 - k: sign * weight for k, weight in enumerate(weights)} | upper


# Weights for unit spacing, by name. A "narrow" line reads only the nearest nodes or faces.
LINES: dict[str, AxisWeights] = {
    "central": CENTRAL[1],
    # From nodes to a node's lower face.
    "face": _halfway(_VALUE, 1, 0),
    "narrow_face": _halfway([0.5], 1, 0),
    "across": _halfway(_DERIVATIVE, -1, 0),
    "narrow_across": _halfway([1.0], -1, 0),
    "below": {-1: 1.0},
    "above": {0: 1.0},
    # From faces to a node.
    "divergence": _halfway(_DERIVATIVE, -1, 1),
    "narrow_divergence": _halfway([1.0], -1, 1),
    "narrow_mean": _halfway([0.5], 1, 1),
    # At a wall, with offsets that count inwards from the node beside it: the value and the inward
    # derivative of the parabola through three nodes, and the value of the line through two.
    "wall": {0: 15 / 8, 1: -10 / 8, 2: 3 / 8},
    "wall_derivative": {0: -2.0, 1: 3.0, 2: -1.0},
    "narrow_wall": {0: 1.5, 1: -0.5},
    "first_step": {0: -1.0, 1: 1.0},
    "second_step": {1: -1.0, 2: 1.0},
}
_NAMES = list(LINES)


class Continued(Linear):
    """``Continued(e, *rules)``: e at the nodes, with ghost values by a rule for each wall."""

    @property
    def rules(self) -> GhostRules:
        return tuple(map(int, self.args[1:]))


class Weighted(Linear):
    """``Weighted(e, axis, line, direction)``: one of the `LINES` applied to e along an axis.

    A direction of -1 reverses the offsets.
    """

    @property
    def line(self) -> str:
        return _NAMES[int(self.args[2])]

    def stencil(self, dimensions: int) -> Stencil:
        axis, name, direction = int(self.args[1]), self.line, int(self.args[3])
        weights = {direction * offset: weight for offset, weight in LINES[name].items()}
        return along_axis(name if direction > 0 else f"{name}_back", weights, axis, dimensions)


class BetweenWalls(Linear):
    """``BetweenWalls(e, low, high, axis, *signs)``: e on the faces across an axis with walls.

    The faces of the two walls get `low` and `high` instead. Those beyond a wall are reflected about
    that value, evenly (1) or oddly (-1).
    """

    arity = 3

    @property
    def axis(self) -> int:
        return int(self.args[3])

    @property
    def signs(self) -> Signs:
        return tuple(map(int, self.args[4:]))


def on_walls(expression: sp.Basic) -> sp.Tuple:
    """All that a discretised expression puts on the faces of walls."""
    return sp.Tuple(*(e for node in find(expression, BetweenWalls) for e in node.operands[1:]))


def _node(kind: type[Linear], operands: Sequence[sp.Expr], *numbers: int) -> sp.Expr:
    node = unevaluated(kind, *map(interned, operands), *map(sp.Integer, numbers))
    return node.of(*operands)


def continued(operand: sp.Expr, rules: GhostRules) -> sp.Expr:
    return _node(Continued, [operand], *rules)


def weighted(operand: sp.Expr, axis: int, line: str, direction: int = 1) -> sp.Expr:
    return _node(Weighted, [operand], axis, _NAMES.index(line), direction)


def between_walls(flux: sp.Expr, at_walls: Sequence[sp.Expr], axis: int, signs: Signs) -> sp.Expr:
    return _node(BetweenWalls, [flux, *at_walls], axis, *signs)
