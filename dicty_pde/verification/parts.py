"""Split a model with populations into plain models, whose equations can be checked one by one."""

from __future__ import annotations

from dataclasses import replace

from ..model import Model
from .reference import Equations

SHARED = "shared grid"  # no population can have this name


def part_names(model: Model) -> list[str]:
    """List the populations, and the shared grid if it has an equation. A plain model has none."""
    if not model.tissue:
        return []
    names = [population.name for population in model.tissue.populations]
    if Equations(model).rates:
        names.append(SHARED)
    return names


def part_of(model: Model, name: str) -> Model:
    """Return one cell of a population, or the shared grid, as a plain model.

    The fields that the rest of the tissue would supply become ordinary fields that are held still,
    so a check can give them any values.
    """
    assert model.tissue
    parts = {SHARED: model.tissue.shared} | {
        population.name: population.model for population in model.tissue.populations
    }
    return replace(parts[name], given=frozenset())
