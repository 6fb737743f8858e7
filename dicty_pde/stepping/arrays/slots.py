"""Read the numbers that kernels take and give: a slot has one, or one for each cell."""

from __future__ import annotations

from typing import Any

import numpy as np

SlotValue = Any  # a float, or an array with an entry for each cell


def row(values: np.ndarray, slot: int) -> SlotValue:
    return values.item(slot) if values.ndim == 1 else values[slot].copy()


def greatest(values: np.ndarray, slot: int) -> float:
    """Over the cells. For a bound that is the bound of all."""
    return values.item(slot) if values.ndim == 1 else float(values[slot].max())


def magnitude(numbers: SlotValue) -> float:
    return abs(numbers) if isinstance(numbers, float) else float(np.abs(numbers).max())


def of_first_cell(values: np.ndarray) -> np.ndarray:
    """For what is the same in all cells."""
    return values if values.ndim == 1 else values[:, 0]
