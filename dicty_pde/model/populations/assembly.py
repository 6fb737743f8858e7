"""Take a model with populations apart into plain models that supply each other's fields."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ...language import limits
from ...language.arithmetic import evaluate
from ...language.ordering import reachable
from ...language.places import KeyPath, suggest
from ...language.syntax import Expression
from ...language.tokens import is_name
from ...notices import Concern, Notice
from ..assembly import Draft, assembled
from ..constants import Constants
from ..document.names import check_uses, known_names
from ..document.overrides import OVERRIDE_SOURCE
from ..document.schema import LabelsTable
from ..model import Model, PopulationModel, PopulationModels, Sum
from .cells import cell_draft, constants_by_cell
from .sums import calls_in, sum_of, with_contributions, with_sums_given


def with_populations(tissue: Draft, added: Collection[KeyPath]) -> Model:
    """Assemble a model that has populations, with its `PopulationModels`.

    The cells need the numbers of the shared grid, which in turn needs the ranks of their sums. So
    the shared grid is first assembled with every sum taken as a scalar field, and again at the end.

    Args:
        tissue: The complete model, as its file has it.
        added: The keys of the names that overrides added.
    """
    if tissue.file.grid.follow or tissue.file.track:
        key = ("track",) if tissue.file.track else ("grid", "follow")
        raise tissue.document.error(key, "with populations, each cell is followed by itself.")
    for name in tissue.file.populations:
        if not is_name(name):
            raise tissue.document.error(("populations", name), "a name has letters, digits and _.")
    scalar_ranks = dict.fromkeys((sum_of(*call) for call in calls_in(tissue)), 0)
    linked, _ = with_sums_given(tissue, scalar_ranks, in_cell=False)
    provisional = assembled(linked)

    cells: dict[str, Draft] = {}
    shared_unknowns: dict[str, set[str]] = {}
    for name in tissue.file.populations:
        cells[name], shared_unknowns[name] = cell_draft(name, tissue, provisional)
    cells = _with_their_contributions(tissue, cells)
    as_written = {name: assembled(cell) for name, cell in cells.items()}
    ranks = _ranks(cells, as_written)

    populations = []
    used: set[str] = set()
    warnings: list[Notice] = []
    for name, cell in cells.items():
        linked, given = with_sums_given(cell, ranks, in_cell=True)
        model = replace(assembled(linked), given=frozenset(given | shared_unknowns[name]))
        populations.append(_population(name, tissue, provisional, model, as_written[name], linked))
        used |= model.used_names - set(tissue.file.populations[name].parameters)
        warnings += _unused(name, tissue, model)

    linked, given = with_sums_given(tissue, ranks, in_cell=False)
    shared = replace(assembled(linked, added, used), given=frozenset(given))
    for population in populations:
        if population.image:
            warnings += population.image.warnings
    return replace(
        shared,
        file=tissue.file,
        expressions=tissue.expressions,
        notices=(*shared.notices, *warnings),
        tissue=PopulationModels(shared, tuple(populations), _levels(tissue, populations, ranks)),
    )


def _with_their_contributions(tissue: Draft, cells: Mapping[str, Draft]) -> dict[str, Draft]:
    """Give each cell its contribution to every sum over cells whose names it knows."""
    summands: dict[Sum, Expression] = {}
    for draft in (*cells.values(), tissue):
        for expression, call in calls_in(draft):
            summands.setdefault(
                sum_of(expression, call), replace(expression, tree=call.children[0])
            )
    contributions: dict[str, dict[Sum, Expression]] = {name: {} for name in cells}
    known = {name: known_names(cell.file) for name, cell in cells.items()}
    for cell_sum, summand in summands.items():
        contributors = [name for name in cells if known[name].keys() >= set(summand.names())]
        # If no cell knows all the names, the first cell's names give the error message.
        check_uses(summand, known[(contributors or list(cells))[0]])
        for name in contributors:
            contributions[name][cell_sum] = summand
    return {name: with_contributions(cell, contributions[name]) for name, cell in cells.items()}


def _ranks(cells: Mapping[str, Draft], models: Mapping[str, Model]) -> dict[Sum, int]:
    """Return the rank of each sum, on which all populations that contribute to it must agree."""
    ranks: dict[Sum, int] = {}
    for name, cell in cells.items():
        for cell_sum in cell.contributes_to:
            rank = models[name].ranks[cell_sum.contribution]
            if ranks.setdefault(cell_sum, rank) != rank:
                cause = "this has another rank in another population."
                raise cell.expressions["fields", cell_sum.contribution, "equation"].error(cause)
    return ranks


def _levels(
    tissue: Draft, populations: list[PopulationModel], sums: Collection[Sum]
) -> tuple[tuple[Sum, ...], ...]:
    """Sort the sums into groups, each of which can be computed once the earlier ones are known."""
    order: TopologicalSorter[Sum] = TopologicalSorter(dict.fromkeys(sums, ()))
    for population in populations:
        for cell_sum in sums:
            read = _names_read(cell_sum.contribution, population.model.definitions)
            order.add(cell_sum, *(other for other in sums if other.others in read))
    try:
        order.prepare()
    except CycleError as error:
        cycle = " -> ".join(cell_sum.total for cell_sum in error.args[1])
        raise tissue.document.error(("populations",), f"the sums form a cycle: {cycle}.") from None
    levels = []
    while ready := order.get_ready():
        levels.append(tuple(cell_sum for cell_sum in sums if cell_sum in ready))
        order.done(*ready)
    return tuple(levels)


def _names_read(name: str, definitions: Mapping[str, Expression]) -> list[str]:
    return reachable([name], lambda user: definitions[user].names() if user in definitions else ())


def _unused(name: str, tissue: Draft, cell: Model) -> list[Notice]:
    """Warn of a population's unused parameters and definitions. Refuse one from an override."""
    warnings = []
    for section in ("parameters", "definitions"):
        for declared in getattr(tissue.file.populations[name], section):
            key = ("populations", name, section, declared)
            place = tissue.document.place(key)
            if declared not in cell.used_names and not place.inherited:
                cause = f"this {section[:-1]} is never used. {suggest(declared, cell.used_names)}"
                if place.source == OVERRIDE_SOURCE:
                    raise tissue.document.error(key, cause)
                warnings.append(place.notice(Concern.UNUSED_NAME, declared, key, cause))
    return warnings


def _population(
    name: str, tissue: Draft, shared: Model, model: Model, as_written: Model, cell: Draft
) -> PopulationModel:
    """Count and place the cells of a population, and evaluate the numbers of each.

    `model` is assembled from the draft `cell`. `as_written` is the same cell before fields took the
    place of its sums.
    """
    key = ("populations", name)
    table = tissue.file.populations[name]
    numbers = {
        inner[2:]: evaluate(expression, shared.constants.parameters)
        for inner, expression in tissue.expressions.items()
        if inner[:2] == key
    }
    points = _points(tissue, name, numbers, shared.constants)
    image = None
    if isinstance(table.positions, LabelsTable):
        from .label_images import load_labels  # slow to import

        image = load_labels(tissue, name, numbers, shared.constants)
    placed = len(image.cells) if image else len(points)
    count = numbers.get(("count",), placed)
    if count != round(count) or not 1 <= count <= limits.CELLS:
        cause = f"give the number of cells, from 1 to {limits.CELLS:,}."
        raise tissue.document.error((*key, "count"), cause)
    if placed not in (0, count):
        cause = f"is {count:g}, but positions has {placed:,} cells. Remove count, or make it false."
        raise tissue.document.error((*key, "count"), cause)
    if count * math.prod(model.constants.shape) * len(model.file.fields) > 4 * limits.GRID_VALUES:
        raise tissue.document.error((*key, "count"), "so many patches would not fit in memory.")
    lists = {name: value for name, value in table.parameters.items() if isinstance(value, list)}
    for parameter, values in lists.items():
        if len(values) != count:
            cause = f"has {len(values):,} values, but there are {count:,g} cells."
            raise tissue.document.error((*key, "parameters", parameter), cause)
    constants = constants_by_cell(cell, lists, round(count))
    if len({tuple(at for at, _ in cell_constants.events) for cell_constants in constants}) > 1:
        raise tissue.document.error((*key, "events"), "all cells must have them at the same times.")
    return PopulationModel(name, model, as_written, str(table.cell), constants, points, image)


def _points(
    tissue: Draft, name: str, numbers: Mapping[KeyPath, float], grid: Constants
) -> tuple[tuple[float, ...], ...]:
    """Return the position of each cell, or nothing if the population does not list them."""
    positions = tissue.file.populations[name].positions
    if not isinstance(positions, list):
        return ()
    points = []
    for k, written in enumerate(positions):
        key = ("populations", name, "positions", k)
        if len(written) != len(grid.bounds):
            raise tissue.document.error(key, "give one number for each axis.")
        point = tuple(numbers["positions", k, axis] for axis in range(len(written)))
        if not all(low <= x <= high for x, (low, high) in zip(point, grid.bounds, strict=True)):
            raise tissue.document.error(key, "this lies outside grid.bounds.")
        points.append(point)
    return tuple(points)
