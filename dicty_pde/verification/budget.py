"""Decide how far a model's grid can be refined within the limits on memory and nodes."""

from __future__ import annotations

import math

from ..errors import InputError
from ..language import limits
from ..stepping.checks.costs import check_memory, memory_of_arrays
from ..symbolic import System
from .findings import Finding

# A run of a cell on this many nodes takes about 2 GB.
_MANY_NODES = 2**22


def affordable_ratio(system: System, usual: float, times: int = 1) -> float | None:
    """Choose the ratio by which to multiply the nodes along each axis, `times` times in a row.

    It is the `usual` ratio, or for a large grid one with half that increase. None means that the
    finest grid would exceed the limit for any model, or this machine's memory.
    """
    parts = [(1, system), *((cells.count, cells.system) for cells in system.populations)]

    def nodes(part: System, ratio: float) -> float:
        return math.prod(n * ratio**times for n in part.grid.shape if n > 1)

    is_large = any(copies * nodes(part, usual) > _MANY_NODES for copies, part in parts)
    ratio = (1 + usual) / 2 if is_large else usual
    growth = nodes(system, ratio) / nodes(system, 1.0)
    try:
        # Bands and the samples that are kept take about as much again as the solver's arrays.
        check_memory(system, 2 * growth * memory_of_arrays(system))
    except InputError:
        return None
    fits = all(nodes(part, ratio) * len(part.fields) <= limits.GRID_VALUES for _, part in parts)
    return ratio if fits else None


def too_large(title: str) -> Finding:
    """Return the verdict of a check for which no finer grid can be afforded."""
    note = (
        f"A finer grid would not fit in memory, or would pass the limit of {limits.GRID_VALUES:,} "
        "nodes times fields. Verify the model with a smaller grid.shape."
    )
    return Finding(title, "inconclusive", "not checked", note=note)
