"""Find the balances that are formulas in disguise, and those that are constraints."""

from __future__ import annotations

from collections.abc import Sequence

from .calculus import partial
from .equations import Equations
from .formula import ZERO, Formula, T, substitute
from .identities import vanishes
from .transport import fields_in, names_in, order_in, with_fields


def formulas_of(equations: Equations) -> dict[str, Formula]:
    """Solve each balance that is linear in its own field and does not differentiate it.

    So 0 = q + k*grad(p) gives q = -k grad(p). Vectors come first, and a field whose formula would
    lead back to itself is left out. No formula that is returned reads a field that has one.
    """
    balanced = [rate for rate in equations.rates.values() if rate.balanced]
    formulas: dict[str, Formula] = {}
    for rate in sorted(balanced, key=lambda rate: -len(rate.index)):
        names = equations.siblings(rate.name)
        if rate.name != names[0] or not all(map(equations.is_balanced, names)):
            continue
        rows = [with_fields(equations.rates[name].formula, formulas) for name in names]
        labels = [node.label for row in rows for node in fields_in(row)]
        if any(T in variables or (variables and name in names) for name, variables in labels):
            continue
        if solved := _solved(rows, [equations.unknown(name) for name in names]):
            formulas = {name: with_fields(old, solved) for name, old in formulas.items()} | solved
    return formulas


def _solved(rows: Sequence[Formula], unknowns: Sequence[Formula]) -> dict[str, Formula]:
    """Solve linear equations by Gaussian elimination. The result is empty if that fails."""
    names = {unknown.label.name for unknown in unknowns}
    solved: dict[str, Formula] = {}
    for written, unknown in zip(rows, unknowns, strict=True):
        row = with_fields(written, solved)
        pivot = partial(row, unknown)
        if names & names_in(pivot) or vanishes(pivot):
            return {}
        new = {unknown.label.name: -substitute(row, {unknown: ZERO}) / pivot}
        solved = {name: with_fields(old, new) for name, old in solved.items()} | new
    return solved


def constraints_of(equations: Equations) -> dict[str, list[str]]:
    """For each pressure, list the evolving fields that its constraint binds.

    A constraint is a balance such as 0 = div(u) that reads no balanced field, while the rate of u
    reads the pressure.
    """
    rates = equations.rates
    constraints = {}
    for name, rate in rates.items():
        read = names_in(rate.formula)
        bound = [u for u in rates if u in read and name in names_in(rates[u].formula)]
        if rate.balanced and bound and not any(map(equations.is_balanced, read)):
            constraints[name] = bound
    return constraints


def diffuses(equations: Equations, name: str) -> bool:
    """Tell whether a field's equation holds a second or higher derivative of that field."""
    return name in equations.rates and order_in(equations.rates[name].formula, name) > 1
