"""Save transforms of the reactions, which are the terms of a rate that have no derivative.

Terms that are linear in bulk fields can be taken from the fields' spectra. What remains is often
nothing, or by mass action the same for several fields: u*v^2 leaves u and joins v.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple

import sympy as sp

from ...symbolic.nodes import split_uniform

Multiple = tuple[sp.Expr, sp.Expr]  # a uniform coefficient, and what it multiplies


class Reaction(NamedTuple):
    """A reaction in two parts: `linear` has multiples of fields and of 1, and `rest` all else."""

    linear: tuple[Multiple, ...]
    rest: sp.Expr


def cheaper_forms(
    reactions: Iterable[sp.Expr], fields: Collection[sp.Symbol]
) -> dict[sp.Expr, list[Multiple]]:
    """Write as sums of multiples those reactions that then need no transform of their own.

    Those are the linear ones, and those whose rest is a uniform multiple of another's rest. Any
    other is left out: it costs one transform either way, and is quicker to sum at the nodes.
    """

    @cache
    def split(node: sp.Expr) -> Reaction:
        factor, core = split_uniform(node)
        if core == 1 or core in fields:
            return Reaction(((factor, core),), sp.S.Zero)
        parts = [split(term) for term in core.args] if core.is_Add else []
        sums: dict[sp.Expr, sp.Expr] = {}
        for coefficient, operand in (term for part in parts for term in part.linear):
            sums[operand] = sums.get(operand, 0) + coefficient
        if not sums:
            return Reaction((), node)
        linear = tuple((factor * coefficient, operand) for operand, coefficient in sums.items())
        return Reaction(linear, factor * sp.Add(*(part.rest for part in parts)))

    forms: dict[sp.Expr, list[Multiple]] = {}
    rests: dict[sp.Expr, sp.Expr] = {}
    for reaction in reactions:
        linear, rest = split(reaction)
        forms[reaction] = list(linear)
        if rest != 0:
            factor, core = split_uniform(rest)
            if -core in rests.values():  # sympy multiplies a sign into a sum: -(a - b) is b - a
                factor, core = -factor, -core
            forms[reaction].append((factor, core))
            rests[reaction] = core
    uses = Counter(rests.values())
    return {
        reaction: form
        for reaction, form in forms.items()
        if reaction not in rests or uses[rests[reaction]] > 1
    }
