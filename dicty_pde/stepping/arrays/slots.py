"""Read `values`, the vector of numbers that every kernel receives.

It holds the time, the parameters, the scalars and the reductions, each at an index called its slot.
In a population it has a second axis, so that a slot holds one number for each cell.
"""

from __future__ import annotations

from typing import Any

import numpy as np

SlotValue = Any  # a float, or an array with an entry for each cell


def slot_value(values: np.ndarray, slot: int) -> SlotValue:
    """What a slot holds: a float, or a copy of its numbers for all cells."""
    return values.item(slot) if values.ndim == 1 else values[slot].copy()


def greatest(values: np.ndarray, slot: int) -> float:
    """The greatest number in a slot over all cells. Of upper bounds, it is the common bound."""
    return values.item(slot) if values.ndim == 1 else float(values[slot].max())


def magnitude(numbers: SlotValue) -> float:
    """The greatest absolute value over all cells."""
    return abs(numbers) if isinstance(numbers, float) else float(np.abs(numbers).max())


def of_first_cell(values: np.ndarray) -> np.ndarray:
    """The first cell's vector, from which to read a number that is the same in all cells."""
    return values if values.ndim == 1 else values[:, 0]
