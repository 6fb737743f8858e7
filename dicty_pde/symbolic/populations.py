"""Assemble the systems of a model with populations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp

from ..model import Model
from ..model.constants import Constants
from ..model.model import PopulationModel, PopulationModels, Sum
from .graph import holds, substitute, uses, walk
from .nodes import Ddt
from .outside import outside_cell
from .plain import key_of, plain_system
from .system import Contribution, Output, Population, PopulationTerms, System


def tissue_system(tissue: PopulationModels) -> System:
    """Return the system of the shared grid, which holds those of the populations."""
    shared = plain_system(tissue.shared)
    _refuse_sums_in_starts(tissue.shared, shared, tissue)
    populations = tuple(_population(cells, tissue, shared) for cells in tissue.populations)
    system = replace(shared, populations=populations, sums=tissue.levels)
    names = [*(output.name for output in system.saved), *(s.name for s in system.scalars)]
    for name in names:
        if names.count(name) > 1:
            cause = "a field of the cells is saved under this name. Rename one, or the population."
            raise tissue.shared._error(("fields", name), cause)
    return system


def _population(cells: PopulationModel, tissue: PopulationModels, shared: System) -> Population:
    system = plain_system(cells.model)
    _refuse_sums_in_starts(cells.model, system, tissue)
    _refuse_balances(cells.model, system)
    _refuse_reserved_columns(cells.model)
    levels = tuple(_contributions(system, level) for level in tissue.levels)
    contributions = [contribution for level in levels for contribution in level]
    _check_contributions(contributions, cells, system, shared)
    parameters = _parameters_by_cell(cells.constants, system)
    varying = frozenset(name for values in parameters for name in values if np.ptp(values[name]))
    system = replace(
        _without_unread_given(system, contributions),
        outputs=tuple(output for output in system.outputs if not output.derived),
        population_terms=PopulationTerms(varying, levels),
    )
    acts_outside = _acts_outside_cell(cells.cell, system, parameters)
    count = len(cells.constants)
    return Population(
        cells.name, system, count, parameters, cells.points, cells.image, acts_outside
    )


def _refuse_sums_in_starts(model: Model, system: System, tissue: PopulationModels) -> None:
    names = {name for level in tissue.levels for s in level for name in (s.others, s.total)}
    sums = [field.symbol for field in system.fields if field.declared_name in names]
    for unknown in system.unknowns:
        if isinstance(unknown.initial, sp.Expr) and uses(unknown.initial, *sums):
            key = key_of(unknown, "initial")
            raise model._error(key, "a start cannot read a sum over cells, which needs all starts.")


def _contributions(cell: System, sums: Sequence[Sum]) -> tuple[Contribution, ...]:
    """Return what a cell adds to each of these sums in which it takes part."""
    outputs = {output.name: output for output in cell.outputs}
    return tuple(
        Contribution(**vars(outputs[cell_sum.contribution]), total=cell_sum.total)
        for cell_sum in sums
        if cell_sum.contribution in outputs
    )


def _refuse_balances(cell: Model, system: System) -> None:
    for field in system.fields:
        if field.balance is not None:
            name = field.declared_name
            raise cell.expressions["fields", name, "equation"].error(
                f"in a population, {name} cannot be solved for at every instant. Let it relax, "
                f"as in tau*ddt({name}) = ..., or make it a field of the shared grid."
            )


def _refuse_reserved_columns(cell: Model) -> None:
    for section, name in product(("scalars", "observables"), ("cell", "population")):
        if name in getattr(cell.file, section):
            raise cell._error((section, name), "cells.csv has its own column of this name.")


def _check_contributions(
    contributions: Sequence[Output], cells: PopulationModel, system: System, shared: System
) -> None:
    """Check that the stepper can compute each of a cell's contributions on its patch alone."""
    outside = outside_cell(field.symbol for field in system.fields if not field.given)
    balanced = [field.symbol for field in shared.fields if field.balance is not None]
    given_balanced = [f.symbol for f in system.fields if f.given and f.symbol in balanced]
    for contribution in contributions:
        entries = sp.Tuple(*contribution.entries)
        written = cells.model.definitions[contribution.name]
        if any(outside(entry) != 0 for entry in entries):
            cause = f"what is summed must vanish outside a cell. Multiply it by {cells.cell}."
            raise written.error(cause, written.tree.span)
        if holds(entries, Ddt):
            cause = "what is summed cannot hold ddt(...). Write that rate out."
            raise written.error(cause, written.tree.span)
        if uses(entries, *given_balanced):
            cause = "a shared field that is solved for has to stand outside the sum."
            raise written.error(cause, written.tree.span)


def _parameters_by_cell(
    constants: Sequence[Constants], system: System
) -> tuple[dict[str, np.ndarray], ...]:
    """Return each parameter as an array over the cells: at t = 0, and then after each event."""
    histories = [[cell.parameters, *(values for _, values in cell.events)] for cell in constants]
    return tuple(
        {name: np.array([values[name] for values in by_cell]) for name in system.parameters}
        for by_cell in zip(*histories, strict=True)
    )


def _without_unread_given(system: System, contributions: Sequence[Output]) -> System:
    """Leave out the given unknowns that nothing reads, since each costs a copy in every step."""
    expressions = [*system.observables.values(), *(u.right_side for u in system.unknowns)]
    expressions += [u.initial for u in system.unknowns if isinstance(u.initial, sp.Expr)]
    expressions += [entry for contribution in contributions for entry in contribution.entries]
    read = set(walk(*expressions))
    # A vector or tensor keeps all of its components if any one is read.
    read_fields = {field.declared_name for field in system.fields if field.symbol in read}
    return replace(
        system,
        fields=tuple(f for f in system.fields if not f.given or f.declared_name in read_fields),
        scalars=tuple(s for s in system.scalars if not s.given or s.symbol in read),
    )


def _acts_outside_cell(
    phase_field: str, system: System, parameters: Sequence[Mapping[str, np.ndarray]]
) -> bool:
    """Whether the phase field's rate can be nonzero where all of the cell's fields are zero.

    A term does not count if a parameter that is zero in all cells at all times switches it off.
    """
    zeros = {
        sp.Symbol(name, real=True): sp.S.Zero
        for name in system.parameters
        if not any(values[name].any() for values in parameters)
    }
    rate = next(field.rate for field in system.fields if field.name == phase_field)
    outside = outside_cell(field.symbol for field in system.fields if not field.given)
    return outside(substitute(rate, zeros)) != 0
