"""Keep the viscosity or conductivity of a balance from turning negative where a field dips.

A computed phase field or density dips a little below zero where it should vanish. As a factor of
the highest derivatives it would make the balance ill-posed there, however small the dip.
"""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

from ...symbolic.algebra import add, compare, extreme, negative, product, where
from ...symbolic.graph import substitute, uses
from ...symbolic.nodes import BoxMax
from .calculus import vanishes
from .context import PlanContext
from .linear import frozen_form

_DEEPEST = sp.Rational(1, 100)  # dip that counts as none, as a fraction of the field's peak


def floors_for(
    equations: Mapping[sp.Symbol, sp.Expr], context: PlanContext
) -> dict[sp.Expr, sp.Expr]:
    """What to put for each field f with which a second derivative's coefficient changes sign.

    It is max(f, 0) while the dips of f are slight, and else f.
    """
    floors = {}
    for u, equation in equations.items():
        form = frozen_form(equation, u, context.declared.dimensions)
        for coefficient in (c for orders, c in form.items() if max(orders) == sum(orders) == 2):
            for f in context.moving.difference(equations):
                if uses(coefficient, f) and vanishes(
                    add(coefficient, substitute(coefficient, {f: -f}))
                ):
                    is_slight = compare("<", BoxMax(negative(f)), product(_DEEPEST, BoxMax(f)))
                    floors[f] = where(is_slight, extreme(sp.Max, f, sp.S.Zero), f)
    return floors
