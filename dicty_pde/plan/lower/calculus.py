"""Derivatives and identities that the planner needs beyond those of the language."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Collection, Mapping
from functools import cache

import sympy as sp

from ...symbolic.algebra import difference, product, quotient, unevaluated
from ...symbolic.derivatives import chain_rule, integral, pointwise_derivative, space_derivative
from ...symbolic.graph import find, holds, rewrite, walk
from ...symbolic.interning import interned
from ...symbolic.nodes import (
    COORDINATES,
    DomainIntegral,
    Initial,
    Operator,
    Partial,
    Reduction,
    SpatialSymbol,
    Varying,
    is_uniform,
    split_uniform,
)
from ..ir.stencils import unit

UNIFORM_OPERATORS = (Reduction, Initial)
JUMPS = (sp.Piecewise, sp.sign, sp.floor, sp.ceiling)
KINKS = (sp.Abs, sp.Min, sp.Max)


class Linear(Varying):
    """An operator on the grid that is linear in its first `arity` arguments. The rest are fixed."""

    arity = 1

    @property
    def operands(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[: self.arity])

    def of(self, *operands: sp.Expr) -> sp.Expr:
        """The same operator, applied to other operands."""
        if all(operand == 0 for operand in operands):
            return sp.S.Zero
        return unevaluated(type(self), *map(interned, operands), *self.args[self.arity :])


class Nodal(Varying):
    """``Nodal(e)``: e as it is computed at the nodes. On a face it is interpolated as a whole."""


_LINEAR_NODES = (Partial, Linear, DomainIntegral, sp.Piecewise, sp.Tuple)


def pointwise_symbols(expression: sp.Basic) -> set[sp.Symbol]:
    """The fields and coordinates that an expression reads at a node, not through a reduction."""
    return set(find(expression, SpatialSymbol, stop_at=UNIFORM_OPERATORS))


def response(
    expression: sp.Expr, changes: Mapping[sp.Expr, sp.Expr], *, through_integrals: bool = True
) -> sp.Expr:
    """The first-order change of an expression when some of its nodes change as given.

    Derivatives in space and integrals are linear, so the change passes through them.
    """

    @cache
    def leaf(node: sp.Expr) -> sp.Expr:
        if node in changes:
            return changes[node]
        if isinstance(node, Partial):
            return space_derivative(chain_rule(node.args[0], leaf), node.orders)
        if isinstance(node, Linear):
            return node.of(*(chain_rule(operand, leaf) for operand in node.operands))
        if isinstance(node, DomainIntegral) and through_integrals:
            return integral(chain_rule(node.args[0], leaf))
        return sp.S.Zero

    return chain_rule(expression, leaf)


def is_linear(expression: sp.Expr, counts: Callable[[sp.Basic], bool]) -> bool:
    """Whether the expression is linear, or constant, in the nodes for which `counts` is true."""

    @cache
    def degree(node: sp.Basic) -> int:
        if counts(node):
            return 1
        degrees = [degree(argument) for argument in node.args]
        if node.is_Mul:
            return sum(degrees)
        if node.is_Add or isinstance(node, _LINEAR_NODES):
            return max(degrees)
        return 2 if any(degrees) else 0  # 2 stands for anything that is not linear

    return degree(expression) <= 1


def without(expression: sp.Expr, counts: Callable[[sp.Basic], bool]) -> sp.Expr:
    """The expression with zero in place of the nodes for which `counts` is true."""
    done: dict[sp.Basic, sp.Basic] = {}

    def rule(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Partial) and any(map(counts, walk(node))):
            return space_derivative(rewrite(node.args[0], rule, done), node.orders)
        if isinstance(node, Linear):
            return node.of(*(rewrite(operand, rule, done) for operand in node.operands))
        return sp.S.Zero if counts(node) else None

    return rewrite(expression, rule, done)


def linked_groups(needs: Mapping[sp.Symbol, Collection[sp.Symbol]]) -> list[list[sp.Symbol]]:
    """Group the symbols that need each other, and put each group after all that it needs.

    These are the strongly connected components of the graph `needs`, in topological order.
    """
    reach = {u: {u} for u in needs}
    for u, reached in reach.items():
        waiting = [u]
        while waiting:
            new = set(needs[waiting.pop()]) - reached
            waiting += new
            reached |= new
    groups = {
        frozenset(reached): [v for v in needs if reach[v] == reached] for reached in reach.values()
    }
    return [groups[reached] for reached in sorted(groups, key=len)]


def derivative_along(expression: sp.Expr, axis: int, dimensions: int) -> sp.Expr:
    """The derivative along an axis by the chain rule, so that only fields are differentiated.

    A function of a field can be far steeper than the field. Where phi falls off exponentially
    outside a cell, phi^2 falls twice as fast.
    """
    orders = unit(axis, dimensions)
    return chain_rule(expression, lambda leaf: space_derivative(leaf, orders))


def expand_derivatives(
    expression: sp.Expr, is_wanted: Callable[[Partial], bool] = lambda _: True
) -> sp.Expr:
    """The expression with the chain rule applied to the derivatives in space that are wanted."""

    def rule(node: sp.Basic) -> sp.Basic | None:
        if not isinstance(node, Partial):
            return node if isinstance(node, UNIFORM_OPERATORS) else None
        if not is_wanted(node):
            return node
        result = rewrite(node.args[0], rule)
        for axis, order in enumerate(node.orders):
            for _ in range(order):
                result = derivative_along(result, axis, len(node.orders))
        return result

    return rewrite(expression, rule)


def summands(expression: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum, with uniform factors multiplied into the sums that they stand before."""
    factor, core = split_uniform(expression)
    if core.is_Add:
        return [product(factor, part) for term in core.args for part in summands(term)]
    return [expression]


def split_off_coordinates(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Split a sum into its smooth functions of the coordinates alone, and its other terms."""
    varying = [
        node
        for node in walk(expression, stop_at=UNIFORM_OPERATORS)
        if isinstance(node, (SpatialSymbol, Operator, *JUMPS, *KINKS)) and not is_uniform(node)
    ]
    if not any(node in COORDINATES for node in varying):
        return sp.S.Zero, expression
    if all(node in COORDINATES for node in varying):
        return expression, sp.S.Zero
    factor, core = split_uniform(expression)
    if not core.is_Add:
        return sp.S.Zero, expression
    known, others = (sp.Add(*p) for p in zip(*map(split_off_coordinates, core.args), strict=True))
    return (product(factor, known), product(factor, others)) if known != 0 else (known, expression)


def is_rough(operand: sp.Expr) -> bool:
    """Whether the operand divides by a derivative or takes its root, as a unit normal does.

    It then jumps wherever the field is flat, and a Fourier derivative would spread those jumps
    over the whole box.
    """
    return any(
        not (power.exp.is_Integer and power.exp > 0)
        and holds(power.base, Partial, stop_at=UNIFORM_OPERATORS)
        for power in find(operand, sp.Pow, stop_at=UNIFORM_OPERATORS)
    )


def split_off_rough(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Split a sum into its rough terms and the others, which can then keep Fourier derivatives."""
    factor, core = split_uniform(expression)
    rough = [term for term in sp.Add.make_args(core) if is_rough(term)]
    if not rough or not core.is_Add:
        return sp.S.Zero, expression
    smooth = (term for term in core.args if term not in rough)
    return product(factor, sp.Add(*rough)), product(factor, sp.Add(*smooth))


def vanishes(expression: sp.Expr, given: Callable[[sp.Basic], float | None] | None = None) -> bool:
    """Whether the expression is zero whatever the values of its symbols and functions.

    Expanding it could take very long. A rational function that is not zero is zero at a random
    point with probability zero, so it is evaluated at such a point instead, and compared with the
    size of its terms. `given` may fix the values of some nodes.
    """
    generator = random.Random(0)

    @cache
    def value_and_size(node: sp.Basic) -> tuple[float, float]:
        fixed = given(node) if given else None
        if fixed is not None:
            return fixed, abs(fixed)
        if node.is_Number:
            return float(node), abs(float(node))
        if node.is_Add or node.is_Mul:
            values, sizes = zip(*map(value_and_size, node.args), strict=True)
            combine = math.fsum if node.is_Add else math.prod
            return combine(values), combine(sizes)
        if node.is_Pow and node.exp.is_Number:
            base, size = value_and_size(node.base)
            value = (base if node.exp.is_Integer else abs(base)) ** float(node.exp)
            return value, size ** float(node.exp) if node.exp > 0 else abs(value)
        value = generator.uniform(0.2, 0.8)
        return value, value

    try:
        value, size = value_and_size(expression)
    except (ArithmeticError, ValueError):
        return False
    return abs(value) <= 1e-12 * size < math.inf


def is_multiple(expression: sp.Expr, other: sp.Expr) -> bool:
    """Whether the expression is a uniform multiple of the other, with derivatives expanded."""
    expression, other = expand_derivatives(expression), expand_derivatives(other)
    for leaf in find(expression, Partial, stop_at=Operator)[:1]:
        here, there = (pointwise_derivative(e, leaf) for e in (expression, other))
        if there != 0 and is_uniform(quotient(here, there)):
            return vanishes(difference(product(there, expression), product(here, other)))
    return False


def vanishes_where_flat(expression: sp.Expr, carrier: sp.Symbol, level: float) -> bool:
    """Whether the expression is zero wherever the carrier is constant at this level."""

    def given(node: sp.Basic) -> float | None:
        if node == carrier:
            return level
        if isinstance(node, Partial) and node.args[0] == carrier:
            return 0.0
        return None

    return vanishes(expression, given)
