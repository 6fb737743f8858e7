"""Evaluate a model's numbers: parameters, events, the grid and the times."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..language import limits
from ..language.arithmetic import evaluate
from ..language.ordering import in_order
from ..language.places import KeyPath
from ..language.syntax import Expression
from .document.document import Document
from .document.schema import ModelFile
from .document.walls import periodic_axes

Expressions = Mapping[KeyPath, Expression]


@dataclass(frozen=True)
class Constants:
    """The numbers of a model.

    Attributes:
        parameters: The value of each parameter at t = 0.
        events: In time order, the time of each event and the values of all parameters from then on.
        bounds: The low and the high end of each axis.
        shape: The number of nodes along each axis.
        periodic: Whether each axis wraps round.
        time: The value of each key of [time], with the defaults filled in.
    """

    parameters: dict[str, float]
    events: tuple[tuple[float, dict[str, float]], ...]
    bounds: tuple[tuple[float, float], ...]
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    time: dict[str, float]


def evaluate_constants(file: ModelFile, document: Document, expressions: Expressions) -> Constants:
    written = {name: expressions["parameters", name] for name in file.parameters}
    order = in_order({name: e.names() for name, e in written.items()}, written, "parameters")

    def parameters(fixed: Mapping[str, float]) -> dict[str, float]:
        """Evaluate all parameters. Those in `fixed` were set by events, and keep those values."""
        values = dict(fixed)
        for name in order:
            if name not in fixed:
                values[name] = evaluate(written[name], values)
        return {name: values[name] for name in written}

    start = current = parameters({})
    numbers = {
        key: evaluate(expression, start)
        for key, expression in expressions.items()
        if key[0] in ("grid", "time") or (key[0] == "events" and key[2] == "at")
    }
    if len(file.events) * len(written) > limits.EVENT_VALUES:
        raise document.error(("events",), "too many events for this many parameters.")
    events: dict[float, dict[str, float]] = {}
    fixed: dict[str, float] = {}
    for at, index in sorted((numbers["events", i, "at"], i) for i in range(len(file.events))):
        if at < 0:
            raise document.error(("events", index, "at"), f"must not be negative, but is {at:g}.")
        for name in file.events[index].set:
            fixed[name] = evaluate(expressions["events", index, "set", name], current)
        events[at] = current = parameters(fixed)
    bounds, shape = _grid(file, document, numbers)
    periodic = periodic_axes(file, document)
    times = _times(document, numbers)
    return Constants(start, tuple(events.items()), bounds, shape, periodic, times)


def _grid(
    file: ModelFile, document: Document, numbers: Mapping[KeyPath, float]
) -> tuple[tuple[tuple[float, float], ...], tuple[int, ...]]:
    """Check the grid, and return its bounds and its shape."""
    axes = range(len(file.grid.bounds))
    if len(file.grid.shape) != len(axes):
        cause = f"has {len(file.grid.shape)} entries, but grid.bounds has {len(axes)}."
        raise document.error(("grid", "shape"), cause)
    bounds = tuple((numbers["grid", "bounds", i, 0], numbers["grid", "bounds", i, 1]) for i in axes)
    for axis, (low, high) in enumerate(bounds):
        if not 1e-30 < high - low < 1e30:
            cause = f"[{low:g}, {high:g}] must rise, by between 1e-30 and 1e30."
            raise document.error(("grid", "bounds", axis), cause)
        count = numbers["grid", "shape", axis]
        if count < 1 or not math.isclose(count, round(count), rel_tol=1e-12):
            cause = f"must be a positive whole number, but is {count:g}."
            raise document.error(("grid", "shape", axis), cause)
    counts = [numbers["grid", "shape", axis] for axis in axes]
    values = math.prod(counts) * len(file.fields)
    if values > limits.GRID_VALUES:
        cause = (
            f"one copy of the fields would take {values * 8e-9:.3g} GB of memory. The limit is "
            f"{limits.GRID_VALUES:,} values (nodes times fields)."
        )
        raise document.error(("grid", "shape"), cause)
    return bounds, tuple(map(round, counts))


def _times(document: Document, numbers: Mapping[KeyPath, float]) -> dict[str, float]:
    """Check the keys of [time]. By default a run has about 100 samples and 20 frames."""
    time = {str(key[1]): value for key, value in numbers.items() if key[0] == "time"}
    for name, value in time.items():
        if not 1e-100 < value < 1e100:
            cause = "must be positive" if value <= 0 else "must be between 1e-100 and 1e100"
            raise document.error(("time", name), f"{cause}, but is {value:g}.")
    if time["end"] / time["dt"] > limits.STEPS:
        cause = f"time.end/time.dt is more than the limit of {limits.STEPS:.0e} steps."
        raise document.error(("time", "dt"), cause)
    time.setdefault("sample_every", _round_multiple(time["dt"], time["end"] / 100))
    time.setdefault("save_every", _round_multiple(time["sample_every"], time["end"] / 20))
    return time


def _round_multiple(unit: float, about: float) -> float:
    """Choose a whole multiple of `unit` that is near `about`.

    The target is the largest round number (1, 2 or 5 times a power of ten) that does not exceed
    `about`. The result is the multiple nearest to that, and at least `unit` itself.
    """
    decade = math.floor(math.log10(about) + 1e-9)
    candidates = (float(f"{digit}e{decade}") for digit in (5, 2, 1))
    round_value = next(value for value in candidates if value <= about * (1 + 1e-8))
    count = max(1, round(round_value / unit))
    return round_value if math.isclose(count * unit, round_value) else count * unit
