"""Read from a tissue what is recorded of each cell, in the order of the cells' numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..execution.interface import Breakdown
from .group import Group
from .tissue import Tissue


class Patch(NamedTuple):
    """One cell's fields, with the laboratory coordinates of their first node."""

    origin: np.ndarray
    phase: np.ndarray
    fields: Mapping[str, np.ndarray]


def patches(tissue: Tissue) -> Iterator[Patch]:
    """Yield each cell's patch. Its arrays are views, which the next step overwrites."""
    grid = tissue.system.grid
    for group in tissue.groups:
        names = [field.name for field in group.system.fields if not field.given]
        fields = {name: group.unknown(group.canonical[name]) for name in names}
        origins = np.min(grid.bounds, axis=1) + (group.workspace.box.first + 0.5) * grid.spacing
        for k, origin in enumerate(origins):
            of_cell = {name: values[k] for name, values in fields.items()}
            yield Patch(origin, of_cell[group.population.cell], of_cell)


def centroids(tissue: Tissue) -> np.ndarray:
    return np.concatenate([group.centroids() for group in tissue.groups])


def quantities(tissue: Tissue) -> dict[str, np.ndarray]:
    """The value of each scalar and observable in every cell, or NaN where a cell lacks it."""
    system = tissue.system
    with np.errstate(all="ignore"), suppress(Breakdown):
        tissue.update_rates()  # the last row of a run that fails follows a rejected step
    columns = {name: np.full(system.cell_count, np.nan) for name in system.cell_quantities}
    for group, quantities in zip(tissue.groups, tissue.for_each_group(_quantities), strict=True):
        for name, values in quantities.items():
            columns[name][group.workspace.box.numbers] = values
    return columns


def _quantities(group: Group) -> dict[str, np.ndarray]:
    system = group.system
    values = group.values.copy()
    scalars = (scalar.name for scalar in system.scalars if not scalar.given)
    found = {name: values[group.scalars[group.canonical[name]]].copy() for name in scalars}
    with np.errstate(all="ignore"):
        group.scheme.scalars.force(values)
        group.run(group.plan.observables, values)
    return found | dict(zip(system.observables, values[list(group.plan.observed)], strict=True))
