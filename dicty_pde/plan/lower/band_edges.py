"""Refuse a derivative in the bulk that would see the edge of a band."""

from __future__ import annotations

import sympy as sp

from ...symbolic.derivatives import pointwise_derivative
from .calculus import pointwise_symbols, vanishes_where_flat
from .calls import UnsoundError
from .context import PlanContext
from .faces.operators import Continued


def band_fields_in(operand: sp.Expr, context: PlanContext) -> list[sp.Symbol]:
    """Return the fields of bands in the operand of a derivative.

    Such a field jumps to zero at the band's edge, so it is refused unless it is multiplied by a
    weight that vanishes there.
    """
    on_band = sorted(pointwise_symbols(operand) & context.on_band, key=str)
    for symbol in on_band:
        if not _hides_edge(operand, symbol, context):
            field = context.fields[symbol]
            carrier = field.carrier
            weight = carrier if field.region == "inside" else f"{carrier}*(1 - {carrier})"
            raise UnsoundError(
                f"it differentiates {field.declared_name}, which ends at the edge of its band. "
                "Outside the equations of that band it needs a weight that vanishes there, "
                f"inside the derivative, as in grad({weight}*{field.declared_name})"
            )
    return on_band


def _hides_edge(operand: sp.Expr, field: sp.Symbol, context: PlanContext) -> bool:
    """Whether the operand does not depend on a band's field where its carrier is flat."""
    carrier = context.canonical(context.fields[field].carrier)
    while isinstance(operand, Continued):
        operand = operand.args[0]
    levels = (0.0,) if context.fields[field].region == "inside" else (0.0, 1.0)
    derivative = pointwise_derivative(operand, field)
    return all(vanishes_where_flat(derivative, carrier, level) for level in levels)
