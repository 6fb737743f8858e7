"""Check that nothing happens outside the cell, so that a window may shrink to fit it."""

from __future__ import annotations

from ..symbolic.graph import find
from ..symbolic.nodes import DomainIntegral
from ..symbolic.outside import outside_cell
from .lower.calls import UnsoundError
from .structure import Structure


def check_fit(structure: Structure) -> None:
    """Raise UnsoundError if `grid.fit` is set and a smaller box could change the result."""
    if not structure.fit:
        return
    cell = structure.follow
    if cell is None:
        raise UnsoundError("a window can fit only a cell that it follows; set grid.follow")
    if structure.walled:
        raise UnsoundError("a box with walls keeps its size; set grid.fit = false")
    outside = outside_cell(field.symbol for field in structure.fields)
    advice = "; set grid.fit = false"
    for field in structure.fields:
        if (field.carrier.name if field.carrier else field.name) != cell:
            raise UnsoundError(f"{field.name} is not confined to the cell {cell}{advice}")
        if field.name == cell and outside(field.rate) != 0:
            raise UnsoundError(f"{cell} does not stay 0 outside the cell{advice}")
    expressions = [field.rate for field in structure.fields]
    expressions += [scalar.rate for scalar in structure.scalars]
    expressions += [formula for _, formula in structure.observables]
    for expression in expressions:
        for integral in find(expression, DomainIntegral):
            if outside(integral.args[0]) != 0:
                raise UnsoundError(f"an integrand does not vanish outside the cell{advice}")
