"""Inspect the cells of a tissue for reasons not to trust them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..notices import Concern, Notice
from ..stepping.arrays import resolution
from ..stepping.control.failure import StepFailure
from ..stepping.tissue import following
from ..stepping.tissue.tissue import Tissue

# A field is cut off if it exceeds this fraction of its peak at the edge of a patch. A patch is
# made large enough that the phase field itself stays below half of that.
_CUT = 2 * following.TAIL


def cell_warnings(tissue: Tissue, t: float, *, at_start: bool) -> Iterator[Notice]:
    """Yield the warnings about the cells at time t.

    Raises:
        StepFailure: A cell cannot have a patch that holds it.
    """
    for group in tissue.groups:
        population = group.population
        if at_start:
            for caution in group.plan.cautions:
                yield replace(caution, place=f"populations.{population.name}.{caution.place}")
        steepest = max(group.phases, key=resolution.steepest_jump)
        label = f"{population.cell} of {population.name}"
        if warning := resolution.interface_warning(label, steepest, t, group.system.grid.shape):
            yield warning
        for field in group.plan.bulk:
            name = group.names[field.name]
            edges = group.edge_values(name)
            at_edge = edges.max()
            cell = group.workspace.box.numbers[edges.argmax()]
            if name == population.cell and at_edge > 2 * following.BODY:
                raise StepFailure(
                    f"Cell {cell} of {population.name} has outgrown its patch at t = {t:.6g}: it "
                    "reaches across the whole box, or spreads faster than its patch can follow. "
                    "Widen grid.bounds, and grid.shape in proportion, or lower time.dt.",
                    label,
                    t,
                )
            peak = np.abs(group.unknown(field.name)).max()
            if at_edge > _CUT * peak:
                detail = (
                    f"at the edge of that of cell {cell} it is still {at_edge / peak:.1%} of its "
                    "peak. If its equation acts outside the cell, widen "
                    f"populations.{population.name}.patch until the result no longer changes."
                )
                yield Notice(Concern.FIELD_CUT_OFF, f"{name} of {population.name}", detail, t)
