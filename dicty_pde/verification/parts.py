"""The plain models that a model with populations consists of, for checks of their equations."""

from __future__ import annotations

from dataclasses import replace

from ..model import Model
from .reference import Equations

SHARED = "shared grid"  # no population can have this name


def part_names(model: Model) -> list[str]:
    """The populations, and the shared grid if it has an equation."""
    names = [cells.name for cells in model.tissue.populations] if model.tissue else []
    return names + [SHARED] * bool(names and Equations(model).rates)


def part_of(model: Model, name: str) -> Model:
    """What the rest of the tissue would supply is held still, so a check can give it any values."""
    assert model.tissue
    parts = {SHARED: model.tissue.shared} | {
        one.name: one.model for one in model.tissue.populations
    }
    return replace(parts[name], given=frozenset())
