"""A model with populations, taken apart into plain models that supply each other's fields."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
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
from ..document.schema import LabelsTable
from ..model import Model, PopulationModel, PopulationModels, Sum
from .cells import cell_draft, constants_by_cell
from .sums import calls_in, sum_of, with_contributions, with_sums_given


def with_populations(whole: Draft, added: Collection[KeyPath]) -> Model:
    """The model with its `PopulationModels`.

    The cells need the numbers of the shared grid, which in turn needs the ranks of their sums. So
    the shared grid is first assembled alone, with a scalar for each sum, and again at the end.
    """
    if whole.file.grid.follow or whole.file.track:
        key = ("track",) if whole.file.track else ("grid", "follow")
        raise whole.document.error(key, "with populations, each cell is followed by itself.")
    for name in whole.file.populations:
        if not is_name(name):
            raise whole.document.error(("populations", name), "a name has letters, digits and _.")
    sums = dict.fromkeys((sum_of(*call) for call in calls_in(whole)), 0)
    alone = assembled(with_sums_given(whole, sums, in_cell=False)[0])
    drafts = {name: cell_draft(name, whole, alone) for name in whole.file.populations}
    cells = _with_their_contributions(whole, {name: draft for name, (draft, _) in drafts.items()})
    written = {name: assembled(cell) for name, cell in cells.items()}
    ranks = _ranks(written.values())
    populations, used, warnings = [], set[str](), []
    for name, cell in cells.items():
        linked, given = with_sums_given(cell, ranks, in_cell=True)
        model = replace(assembled(linked), given=frozenset(given | drafts[name][1]))
        populations.append(_population(name, whole, alone, model, written[name], linked))
        used |= model.used_names - set(whole.file.populations[name].parameters)
        warnings += _unused(name, whole, model)
    linked, given = with_sums_given(whole, ranks, in_cell=False)
    shared = replace(assembled(linked, added, used), given=frozenset(given))
    warnings += (w for one in populations if one.image for w in one.image.warnings)
    return replace(
        shared,
        file=whole.file,
        expressions=whole.expressions,
        notices=(*shared.notices, *warnings),
        tissue=PopulationModels(shared, tuple(populations), _levels(whole, populations, ranks)),
    )


def _with_their_contributions(whole: Draft, cells: Mapping[str, Draft]) -> dict[str, Draft]:
    """A cell has a share in each sum whose names it knows."""
    summands: dict[Sum, Expression] = {}
    for draft in (*cells.values(), whole):
        for expression, call in calls_in(draft):
            summands.setdefault(
                sum_of(expression, call), replace(expression, tree=call.children[0])
            )
    contributions: dict[str, dict[Sum, Expression]] = {name: {} for name in cells}
    known = {name: known_names(cell.file) for name, cell in cells.items()}
    for one, summand in summands.items():
        holders = [name for name in cells if known[name].keys() >= set(summand.names())]
        check_uses(summand, known[next(iter(holders or cells))])
        for name in holders:
            contributions[name][one] = summand
    return {name: with_contributions(cell, contributions[name]) for name, cell in cells.items()}


def _ranks(cells: Iterable[Model]) -> dict[Sum, int]:
    ranks: dict[Sum, int] = {}
    for cell in cells:
        for name, rank in cell.ranks.items():
            one = Sum(name.removeprefix("share(")[:-1])
            if name == one.contribution and ranks.setdefault(one, rank) != rank:
                cause = "this has another rank in another population."
                raise cell.expressions["fields", name, "equation"].error(cause)
    return ranks


def _levels(
    whole: Draft, populations: list[PopulationModel], sums: Collection[Sum]
) -> tuple[tuple[Sum, ...], ...]:
    """The sums in groups, each of which can be computed once the earlier groups are known."""
    order: TopologicalSorter[Sum] = TopologicalSorter(dict.fromkeys(sums, ()))
    for population in populations:
        for one in sums:
            read = _names_read(one.contribution, population.model.definitions)
            order.add(one, *(other for other in sums if other.others in read))
    try:
        order.prepare()
    except CycleError as error:
        cycle = " -> ".join(one.total for one in error.args[1])
        raise whole.document.error(("populations",), f"the sums form a cycle: {cycle}.") from None
    levels = []
    while ready := order.get_ready():
        levels.append(tuple(one for one in sums if one in ready))
        order.done(*ready)
    return tuple(levels)


def _names_read(name: str, definitions: Mapping[str, Expression]) -> list[str]:
    return reachable([name], lambda one: definitions[one].names() if one in definitions else ())


def _unused(name: str, whole: Draft, cell: Model) -> list[Notice]:
    warnings = []
    for section in ("parameters", "definitions"):
        for own in getattr(whole.file.populations[name], section):
            key = ("populations", name, section, own)
            place = whole.document.place(key)
            if own not in cell.used_names and not place.inherited:
                cause = f"this {section[:-1]} is never used. {suggest(own, cell.used_names)}"
                if place.source == "--set":
                    raise whole.document.error(key, cause)
                warnings.append(place.notice(Concern.UNUSED_NAME, own, key, cause))
    return warnings


def _population(
    name: str, whole: Draft, shared: Model, model: Model, written: Model, cell: Draft
) -> PopulationModel:
    key, table = ("populations", name), whole.file.populations[name]
    numbers = {
        inner[2:]: evaluate(expression, shared.constants.parameters)
        for inner, expression in whole.expressions.items()
        if inner[:2] == key
    }
    points, image = _points(whole, name, numbers, shared.constants), None
    if isinstance(table.positions, LabelsTable):
        from .label_images import load_labels  # slow to import

        image = load_labels(whole, name, numbers, shared.constants)
    placed = len(image.cells) if image else len(points)
    count = numbers.get(("count",), placed)
    if count != round(count) or not 1 <= count <= limits.CELLS:
        cause = f"give the number of cells, from 1 to {limits.CELLS:,}."
        raise whole.document.error((*key, "count"), cause)
    if placed not in (0, count):
        cause = f"is {count:g}, but positions has {placed:,} cells. Remove count, or make it false."
        raise whole.document.error((*key, "count"), cause)
    if count * math.prod(model.constants.shape) * len(model.file.fields) > 4 * limits.GRID_VALUES:
        raise whole.document.error((*key, "count"), "so many patches would not fit in memory.")
    lists = {name: value for name, value in table.parameters.items() if isinstance(value, list)}
    for parameter, values in lists.items():
        if len(values) != count:
            cause = f"has {len(values):,} values, but there are {count:,g} cells."
            raise whole.document.error((*key, "parameters", parameter), cause)
    constants = constants_by_cell(cell, lists, round(count))
    if len({tuple(at for at, _ in own.events) for own in constants}) > 1:
        raise whole.document.error((*key, "events"), "all cells must have them at the same times.")
    return PopulationModel(name, model, written, str(table.cell), constants, points, image)


def _points(
    whole: Draft, name: str, numbers: Mapping[KeyPath, float], grid: Constants
) -> tuple[tuple[float, ...], ...]:
    positions, points = whole.file.populations[name].positions, []
    for k, point in enumerate(positions if isinstance(positions, list) else ()):
        key = ("populations", name, "positions", k)
        if len(point) != len(grid.bounds):
            raise whole.document.error(key, "give one number for each axis.")
        points.append(tuple(numbers["positions", k, axis] for axis in range(len(point))))
        if not all(
            low <= x <= high for x, (low, high) in zip(points[-1], grid.bounds, strict=True)
        ):
            raise whole.document.error(key, "this lies outside grid.bounds.")
    return tuple(points)
