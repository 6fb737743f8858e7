"""The check by manufactured solution: each unknown's order in space, in time and in both."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError

from ...errors import RunError
from ...language.places import suggest
from ...symbolic import System
from ..findings import Finding, titled
from ..manufactured import expectations
from ..manufactured.diagnosis import diagnose
from ..manufactured.fields import Unknown, exact_fields, moving_unknowns, phase_fields
from ..manufactured.study import Level, Study
from ..manufactured.weights import weight_of
from ..orders import Expectation, judge
from ..reference import Equations, Formula
from ..reference.formula import REDUCTIONS, find
from ..schema import ManufacturedCheck
from ..silence import without_noise
from .context import CheckContext, Job

# For each ladder: its title, what its size is, and the orders that the schemes promise.
_LADDERS = {
    "space": ("in space", "h", expectations.in_space),
    "time": ("in time", "dt", expectations.in_time),
    "both": ("in space and time", "h", expectations.in_both),
}
# A ladder that breaks down is tried again so many times, each with runs shorter by this factor.
_SHORTENINGS, _SHORTER = 3, 8


def prepare(check: ManufacturedCheck, context: CheckContext) -> Job:
    system = without_noise(context.system())
    equations = context.equations()
    unknowns = [u for u in moving_unknowns(system) if u.name in equations.rates]
    if not unknowns:
        raise context.error("kind", "the model has no equation to verify.")
    names = [unknown.name for unknown in unknowns]
    for name in set(check.unknowns or ()) - set(names):
        raise context.error("unknowns", f"'{name}' has no equation. {suggest(name, names)}")
    unknowns = [unknown for unknown in unknowns if unknown.name in (check.unknowns or names)]
    stated = _stated_fields(check, context, system, equations)
    keys = [f"{ladder}.{unknown.name}" for ladder in check.ladders for unknown in unknowns]
    for key in check.orders:
        if key not in keys:
            raise context.error("orders", f"'{key}' is not LADDER.UNKNOWN. {suggest(key, keys)}")

    def expectation(ladder: str, unknown: Unknown) -> Expectation:
        *_, promise = _LADDERS[ladder]
        promised = promise(system, unknown)
        order = check.orders.get(f"{ladder}.{unknown.name}")
        return promised if order is None else Expectation(order, floor=promised.floor)

    def job() -> Iterator[Finding]:
        study = Study(system, equations, stated, check.duration)
        for ladder in check.ladders:
            expected = {unknown.name: expectation(ladder, unknown) for unknown in unknowns}
            for finding in _climb_stably(study, ladder, expected, check.duration is None):
                yield replace(finding, title=titled(check.title, finding.title))

    return job


def _climb_stably(
    study: Study, ladder: str, expected: Mapping[str, Expectation], may_shorten: bool
) -> list[Finding]:
    """The exact fields are far from the model's own, and may need shorter steps than it does."""
    caveat, first = "", study.duration
    for retry in range(_SHORTENINGS + 1):
        try:
            return [replace(found, caveat=caveat) for found in _climb(study, ladder, expected)]
        except RunError as error:
            if retry == _SHORTENINGS or not may_shorten:
                error.args = (f"{error} {caveat}".strip(),)
                raise
            study.duration /= _SHORTER
            caveat = (
                f"Retried with runs {first / study.duration:.0f} times shorter, to t = "
                f"{study.duration:.2g}, because a longer one broke down: {error}"
            )
    raise AssertionError


def _climb(study: Study, ladder: str, expected: Mapping[str, Expectation]) -> list[Finding]:
    """Refine until every unknown has passed or one has clearly failed, or the ladder ends."""
    words, size, _ = _LADDERS[ladder]
    # The finer the last level, the smaller the fault that shows. Interfaces and a third axis make
    # levels costly.
    fewest = 4 if phase_fields(study.system) or len(study.system.grid.shape) > 2 else 6
    sizes: list[float] = []
    errors: dict[str, list[float]] = {name: [] for name in expected}
    findings: list[Finding] = []
    for level in getattr(study, ladder)():
        sizes.append(level.size)
        for name in expected:
            errors[name].append(level.errors[name])
        failed_before = {finding.title for finding in findings if finding.status == "fail"}
        findings = [judge(f"{n} {words}", size, sizes, errors[n], expected[n]) for n in expected]
        unsettled = [finding for finding in findings if finding.status != "pass"]
        if len(sizes) >= fewest and all(
            finding.status == "fail" and finding.title in failed_before for finding in unsettled
        ):
            break
    return [
        finding if finding.status == "pass" else _explained(finding, study, name, level, ladder)
        for name, finding in zip(expected, findings, strict=True)
    ]


def _explained(finding: Finding, study: Study, name: str, level: Level, ladder: str) -> Finding:
    rate = Equations(study.equations.model, marked=True).rates[name]
    weight = weight_of(study.equations, name, level.exact)
    cause = diagnose(rate, level.exact, level.misses[name], weight, of_rate=ladder == "space")
    return replace(finding, note=f"{finding.note} {cause}".strip())


def _stated_fields(
    check: ManufacturedCheck, context: CheckContext, system: System, equations: Equations
) -> dict[str, Formula]:
    names = [unknown.name for unknown in system.unknowns]
    stated = {}
    for name, text in check.exact.items():
        key = f"exact.{name}"
        if name not in names:
            raise context.error(key, f"there is no such field or scalar. {suggest(name, names)}")
        (formula,) = context.expressions(context.model(), key, [text])
        unknowns = find(formula, "field", "scalar")
        if find(formula, *REDUCTIONS) or any(node.label[1] for node in unknowns):
            raise context.error(
                key, "this may use the position, t, parameters and unknowns, but no calculus."
            )
        if equations.unknown(name).uniform and not formula.uniform:
            raise context.error(key, "a scalar cannot depend on position.")
        if name not in equations.rates and find(formula, "time"):
            raise context.error(key, f"{name} has no equation, so it cannot depend on t.")
        stated[name] = formula
    try:
        exact_fields(system, equations, stated, tapered=True)
    except CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise context.error("exact", f"the exact fields form a cycle: {cycle}.") from None
    return stated
