"""Measured and expected values along a run, and the distance between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import Model
from ..recording import reads_rates
from ..reference import Value, root_mean_square
from ..reference.formula import REDUCTIONS, find
from ..sample import observable, on_band
from ..schema import Measuring
from .context import CheckContext


@dataclass(frozen=True)
class Reading:
    """A vector of numbers or of fields at one time, and the weight of each node."""

    components: Sequence[Value]
    weight: Value = 1.0

    @property
    def size(self) -> float:
        """The Euclidean length, with the weighted RMS standing for each field."""
        return float(np.hypot.reduce([root_mean_square(c, self.weight) for c in self.components]))

    def shown(self) -> float | str:
        """Return what a table shows of it: the numbers themselves, or the size of a field."""
        if any(np.ndim(component) for component in self.components):
            return self.size
        numbers = [float(component) for component in self.components]
        return numbers[0] if len(numbers) == 1 else f"({', '.join(f'{n:.5g}' for n in numbers)})"


Readings = Callable[[], list[Reading]]


def distance(context: CheckContext, first: Reading, second: Reading) -> float:
    """Return the size of the difference. Raises InputError for fields on different grids."""
    shapes = [np.shape(value) for value in (*first.components, *second.components, first.weight)]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        cause = "fields on different grids cannot be compared. Measure a number instead."
        raise context.error("measure", cause) from None
    pairs = zip(first.components, second.components, strict=True)
    return Reading([mine - theirs for mine, theirs in pairs], first.weight).size


def relative_error(error: float, scale: float) -> float:
    """Return error/scale. Against a scale of zero, any error but zero is infinite."""
    if scale:
        return error / scale
    return math.inf if error else 0.0


def read(
    context: CheckContext,
    check: Measuring,
    model: Model,
    name: str,
    formulas: Sequence[Any],
    solver: str | None = None,
) -> Readings:
    """Request the formulas, written at the key `name`, from the model's run at the check's times.

    The run takes place when the result is first called.
    """
    if check.at != sorted(set(check.at)) or check.since > check.at[0]:
        raise context.error("at", "the times must increase, and none may come before `since`.")
    context.check_end(model, check.at[-1])
    expressions = [
        *context.expressions(model, name, formulas),
        *context.expressions(model, "weight", [check.weight]),
    ]
    if solver and any(map(reads_rates, expressions)):
        raise context.error(name, "ddt(...) cannot be measured in the run of a stock solver.")
    recording = context.recording(model, solver)
    # The last expression is the weight. It is set to zero off the band of any band field that is
    # read, since the field has no value to be judged there.
    read_at_nodes = (find(e, "field", stop_at=REDUCTIONS) for e in expressions[:-1])
    varying = {node.label.name for found in read_at_nodes for node in found}
    for field in recording.system.fields:
        if field.carrier is not None and field.name in varying:
            expressions[-1] *= on_band(field.name)
    for position, formula in enumerate(formulas):
        if formula in model.file.observables and not solver:
            expressions[position] = observable(formula)
    recorded = recording.request(expressions, check.at, check.since)
    return lambda: [Reading(values[:-1], values[-1]) for values in recorded()]


def read_expected(context: CheckContext, check: Measuring, model: Model) -> Readings | None:
    """Request the values of `expect` or `table`. Return None if the check has neither."""
    if check.expect is not None and check.table is not None:
        raise context.error("table", "give either expect or table, not both.")
    if check.expect is not None:
        match_measure(context, check, "expect", check.expect)
        return read(context, check, model, "expect", check.expect)
    if check.table is None:
        return None
    if len(check.table) != len(check.at):
        raise context.error(
            "table", f"needs one row for each of the {len(check.at)} times in `at`."
        )
    rows = []
    for t, row in zip(check.at, check.table, strict=True):
        match_measure(context, check, "table", row)
        rows.append(read(context, check.model_copy(update={"at": [t]}), model, "table", row))
    return lambda: [row()[0] for row in rows]


def match_measure(
    context: CheckContext, check: Measuring, name: str, formulas: Sequence[Any]
) -> None:
    """Refuse formulas at the key `name` that are not as many as those of `measure`."""
    if len(formulas) != len(check.measure):
        cause = f"has {len(formulas)} components, but measure has {len(check.measure)}."
        raise context.error(name, cause)


def title_of(check: Measuring) -> str:
    return check.title or ", ".join(map(str, check.measure))
