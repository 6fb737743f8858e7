"""Look at the cells of a tissue for reasons not to trust them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..notices import Concern, Notice
from ..stepping.arrays import resolution
from ..stepping.control.failure import StepFailure
from ..stepping.tissue import following
from ..stepping.tissue.tissue import Tissue

# A field is cut off if it exceeds this share of its peak at the edge of a patch. The patch keeps
# the tail of the cell itself below half of that.
_CUT = 2 * following.TAIL


def cell_warnings(tissue: Tissue, t: float, *, at_start: bool) -> Iterator[Notice]:
    """Raises StepFailure if a cell cannot have a patch that holds it."""
    for group in tissue.groups:
        cells, phases = group.population, group.phases
        if at_start:
            for caution in group.plan.cautions:
                yield replace(caution, place=f"populations.{cells.name}.{caution.place}")
        steepest = max(phases, key=resolution.steepest_jump)
        label, shape = f"{cells.cell} of {cells.name}", group.system.grid.shape
        if warning := resolution.interface_warning(label, steepest, t, shape):
            yield warning
        for name in (group.names[field.name] for field in group.plan.bulk):
            edges = group.edge_values(name)
            cell, share = group.workspace.box.numbers[edges.argmax()], edges.max()
            if name == cells.cell and share > 2 * following.BODY:
                raise StepFailure(
                    f"Cell {cell} of {cells.name} has outgrown its patch at t = {t:.6g}: it "
                    "reaches across the whole box, or spreads faster than its patch can follow. "
                    "Widen grid.bounds, and grid.shape in proportion, or lower time.dt.",
                    label,
                    t,
                )
            if share > _CUT * (size := np.abs(group.unknown(group.canonical[name])).max()):
                detail = (
                    f"at the edge of that of cell {cell} it is still {share / size:.1%} of its "
                    "peak. If its equation acts outside the cell, widen "
                    f"populations.{cells.name}.patch until the result no longer changes."
                )
                yield Notice(Concern.FIELD_CUT_OFF, f"{name} of {cells.name}", detail, t)
