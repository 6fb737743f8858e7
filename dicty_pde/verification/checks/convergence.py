"""Check the order at which a measure converges along a ladder of settings."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...model import Model
from ..findings import Finding
from ..orders import Expectation, judge
from ..schema import ConvergenceCheck
from .context import CheckContext, Job
from .measurement import Reading, distance, read, read_expected, title_of


def prepare(check: ConvergenceCheck, context: CheckContext) -> Job:
    has_limit = check.expect is not None or check.table is not None
    fewest = 3 if has_limit else 4
    lengths = {len(values) for values in check.vary.values()}
    if len(lengths) > 1 or min(lengths) < fewest:
        raise context.error("vary", f"each key needs the same number of values, {fewest} or more.")
    levels = [dict(zip(check.vary, v, strict=True)) for v in zip(*check.vary.values(), strict=True)]
    # Adaptive steps would differ from the dt that the ladder states.
    models = [context.model("vary", {"numerics.adaptive": False} | level) for level in levels]
    name, sizes = _sizes(check, context, models, evenly=not has_limit)
    measured = [read(context, check, model, "measure", check.measure) for model in models]
    limits = [read_expected(context, check, model) for model in models]
    expected = Expectation(check.order, check.at_least, check.floor or 0.0)

    def job() -> list[Finding]:
        found = [readings() for readings in measured]
        # With no expected value, each level is compared with the next finer one.
        wanted = [limit() for limit in limits if limit] or found[1:]
        errors = [
            float(np.max([distance(context, *pair) for pair in zip(*level, strict=True)]))
            for level in zip(found, wanted, strict=False)
        ]
        finding = judge(title_of(check), name, sizes[: len(errors)], errors, expected)
        size = max(Reading(w.components, w.weight).size for w in wanted[-1])
        if (allowed := check.allowed(size)) is None:
            return [finding]
        finding = replace(finding, expected=f"{finding.expected}, error ≤ {allowed:.2g}")
        if not errors[-1] <= allowed:
            finding = replace(finding, status="fail", note="The finest level is not close enough.")
        return [finding]

    return job


def _sizes(
    check: ConvergenceCheck, context: CheckContext, models: list[Model], evenly: bool
) -> tuple[str, list[float]]:
    """Return the name of what the first key of `vary` refines, and its size at each level.

    With `evenly`, the sizes must shrink by a constant factor.
    """
    key = next(iter(check.vary)).removeprefix("parameters.")
    systems = [context.recording(model).system for model in models]
    if key == "time.dt":
        name, sizes = "dt", [system.time.dt for system in systems]
    elif key == "grid.shape":
        name, sizes = "h", [max(system.grid.spacing) for system in systems]
    elif key in systems[0].parameters:
        name, sizes = key, [system.parameters[key] for system in systems]
    else:
        raise context.error("vary", "the first key must be time.dt, grid.shape or a parameter.")
    if not all(coarse > fine > 0 for coarse, fine in pairwise(sizes)):
        raise context.error(
            "vary", f"{name} must be positive and shrink from each level to the next."
        )
    ratios = [coarse / fine for coarse, fine in pairwise(sizes)]
    if evenly and max(ratios) > 1.01 * min(ratios):
        raise context.error("vary", f"without expect, {name} must shrink by a constant factor.")
    return name, sizes
