"""Assemble the systems of a model with populations."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp

from ..model import Model
from ..model.model import PopulationModel, PopulationModels
from .graph import holds, substitute, uses, walk
from .nodes import Ddt
from .outside import outside_cell
from .plain import key_of, plain_system
from .system import Population, PopulationTerms, System


def tissue_system(model: PopulationModels) -> System:
    shared = plain_system(model.shared)
    _refuse_sums_in_starts(model.shared, shared, model)
    populations = tuple(_population(one, model, shared) for one in model.populations)
    system = replace(shared, populations=populations, sums=model.levels)
    names = [*(output.name for output in system.saved), *(s.name for s in system.scalars)]
    for name in (name for name in names if names.count(name) > 1):
        cause = "a field of the cells is saved under this name. Rename one, or the population."
        raise model.shared._error(("fields", name), cause)
    return system


def _population(cells: PopulationModel, model: PopulationModels, shared: System) -> Population:
    system = plain_system(cells.model)
    _refuse_sums_in_starts(cells.model, system, model)
    for field in (field for field in system.fields if field.balance is not None):
        raise cells.model.expressions["fields", field.whole, "equation"].error(
            f"in a population, {field.whole} cannot be solved for at every instant. Let it relax, "
            f"as in tau*ddt({field.whole}) = ..., or make it a field of the shared grid."
        )
    for section, name in product(("scalars", "observables"), ("cell", "population")):
        if name in getattr(cells.model.file, section):
            raise cells.model._error((section, name), "cells.csv has its own column of this name.")
    outputs = {output.name: output for output in system.outputs}
    contributions = tuple(
        tuple(outputs.pop(one.contribution) for one in level if one.contribution in outputs)
        for level in model.levels
    )
    outside = outside_cell(field.symbol for field in system.fields if not field.given)
    solved = [field.symbol for field in shared.fields if field.balance is not None]
    for contribution in (contribution for level in contributions for contribution in level):
        written, entries = (
            cells.model.definitions[contribution.name],
            sp.Tuple(*contribution.entries),
        )
        if any(outside(entry) != 0 for entry in entries):
            cause = f"what is summed must vanish outside a cell. Multiply it by {cells.cell}."
        elif holds(entries, Ddt):
            cause = "what is summed cannot hold ddt(...). Write that rate out."
        elif uses(entries, *(f.symbol for f in system.fields if f.given and f.symbol in solved)):
            cause = "a shared field that is solved for has to stand outside the sum."
        else:
            continue
        raise written.error(cause, written.tree.span)
    epochs = [[own.parameters, *(values for _, values in own.events)] for own in cells.constants]
    parameters = tuple(
        {name: np.array([own[name] for own in epoch]) for name in system.parameters}
        for epoch in zip(*epochs, strict=True)
    )
    varying = frozenset(name for epoch in parameters for name in epoch if np.ptp(epoch[name]))
    # Each given field costs a copy in every step, so those that nothing reads are left out.
    written_out = [*system.observables.values(), *(u.law for u in system.unknowns)]
    written_out += [u.initial for u in system.unknowns if isinstance(u.initial, sp.Expr)]
    read = set(
        walk(*written_out, *(e for level in contributions for one in level for e in one.entries))
    )
    wholes = {field.whole for field in system.fields if field.symbol in read}
    system = replace(
        system,
        fields=tuple(f for f in system.fields if not f.given or f.whole in wholes),
        scalars=tuple(s for s in system.scalars if not s.given or s.symbol in read),
        outputs=tuple(output for output in outputs.values() if not output.derived),
        population_terms=PopulationTerms(varying, contributions),
    )
    zeros = (name for name in system.parameters if not any(e[name].any() for e in parameters))
    rate = next(field.rate for field in system.fields if field.name == cells.cell)
    raised = outside(substitute(rate, {sp.Symbol(n, real=True): sp.S.Zero for n in zeros})) != 0
    return Population(
        cells.name, system, len(epochs), parameters, cells.points, cells.image, raised
    )


def _refuse_sums_in_starts(model: Model, system: System, whole: PopulationModels) -> None:
    names = {name for level in whole.levels for one in level for name in (one.others, one.total)}
    sums = [field.symbol for field in system.fields if field.whole in names]
    for unknown in system.unknowns:
        if isinstance(unknown.initial, sp.Expr) and uses(unknown.initial, *sums):
            key = key_of(model, unknown.name, "initial")
            raise model._error(key, "a start cannot read a sum over cells, which needs all starts.")
