"""Check each unknown's order in space, at walls, in time and in both, by manufactured fields."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError
from typing import NamedTuple

from ...errors import RunError
from ...language.places import suggest
from ...symbolic import System
from ..findings import Finding, titled
from ..manufactured import expectations
from ..manufactured.diagnosis import diagnose
from ..manufactured.fields import Unknown, exact_fields, moving_unknowns, phase_fields
from ..manufactured.study import Level, Study
from ..manufactured.walls import Walls
from ..manufactured.weights import interior_weight, weight_of
from ..orders import Expectation, judge
from ..reference import Equations, Formula
from ..reference.formula import REDUCTIONS, find
from ..schema import ManufacturedCheck
from ..silence import without_noise
from .context import CheckContext, Job


class _LadderKind(NamedTuple):
    title: str
    size: str  # the name of what is refined
    levels: Callable[[Study], Iterator[Level]]
    promised: Callable[[System, Unknown, Walls], Expectation]


_LADDERS = {
    "space": _LadderKind("in space", "h", Study.space, expectations.in_space),
    "walls": _LadderKind("at the walls", "h", Study.at_walls, expectations.at_walls),
    "time": _LadderKind("in time", "dt", Study.time, expectations.in_time),
    "both": _LadderKind("in space and time", "h", Study.both, expectations.in_both),
}
_RETRIES = 3  # of a ladder whose runs break down
_SHORTER = 8  # the factor by which each retry shortens the runs


def prepare(check: ManufacturedCheck, context: CheckContext) -> Job:
    system = without_noise(context.system())
    equations = context.equations()
    unknowns = [u for u in moving_unknowns(system) if u.name in equations.rates]
    if not unknowns:
        raise context.error("kind", "the model has no equation to verify.")
    names = [unknown.name for unknown in unknowns]
    for name in check.unknowns or ():
        if name not in names:
            raise context.error("unknowns", f"'{name}' has no equation. {suggest(name, names)}")
    unknowns = [unknown for unknown in unknowns if unknown.name in (check.unknowns or names)]
    stated = _stated_fields(check, context, system, equations)
    keys = [f"{ladder}.{unknown.name}" for ladder in check.ladders for unknown in unknowns]
    for key in check.orders:
        if key not in keys:
            raise context.error("orders", f"'{key}' is not LADDER.UNKNOWN. {suggest(key, keys)}")

    def expectation(ladder: str, unknown: Unknown, walls: Walls) -> Expectation:
        promised = _LADDERS[ladder].promised(system, unknown, walls)
        order = check.orders.get(f"{ladder}.{unknown.name}")
        return promised if order is None else Expectation(order, floor=promised.floor)

    def job() -> Iterator[Finding]:
        study = Study(system, equations, stated, check.duration)
        for ladder in check.ladders:
            if ladder == "time" and study.is_steady and len(check.ladders) > 1:
                continue
            expected = {}
            findings = []
            for unknown in unknowns:
                if ladder == "walls" and unknown.name not in study.between_walls:
                    continue
                if reason := _why_not_checked(study, ladder, unknown.name):
                    title = f"{unknown.name} {_LADDERS[ladder].title}"
                    findings.append(Finding(title, "estimate", "not checked", note=reason))
                else:
                    expected[unknown.name] = expectation(ladder, unknown, study.walls)
            if expected:
                findings += _judge_with_retries(study, ladder, expected, check.duration is None)
            for finding in findings:
                if ladder == "walls" and finding.ladder and (reason := study.walls.why_unforced()):
                    finding = replace(finding, caveat=f"{reason} There it is not checked.")
                yield replace(finding, title=titled(check.title, finding.title))

    return job


def _why_not_checked(study: Study, ladder: str, name: str) -> str:
    """Say why a ladder cannot judge an unknown, or return an empty string."""
    walls = study.walls
    if ladder == "time" and walls.constraints and not walls.plan.spectral:
        return (
            "The grid's error in a constraint is removed at a rate that goes as 1/dt, so the step "
            "is refined only together with the grid."
        )
    if ladder in ("time", "both"):
        return study.why_no_runs()
    if name in walls.constraints:
        return "Its equation is a constraint, which only the runs check."
    return (
        walls.why_unforced() if ladder == "walls" and len(walls.unforced) == len(walls.all) else ""
    )


def _judge_with_retries(
    study: Study, ladder: str, expected: Mapping[str, Expectation], may_shorten: bool
) -> list[Finding]:
    """Judge a ladder, and shorten its runs if they break down.

    The exact fields are far from the model's own, and may need shorter steps than it does.
    """
    caveat = ""
    first = study.duration
    for retry in range(_RETRIES + 1):
        try:
            return [
                replace(found, caveat=caveat) for found in _judge_ladder(study, ladder, expected)
            ]
        except RunError as error:
            if retry == _RETRIES or not may_shorten:
                error.args = (f"{error} {caveat}".strip(),)
                raise
            study.duration /= _SHORTER
            caveat = (
                f"Retried with runs {first / study.duration:.0f} times shorter, to t = "
                f"{study.duration:.2g}, because a longer one broke down: {error}"
            )
    raise AssertionError


def _judge_ladder(study: Study, ladder: str, expected: Mapping[str, Expectation]) -> list[Finding]:
    """Refine until each unknown has passed or has failed twice in a row, or the ladder ends."""
    kind = _LADDERS[ladder]
    # The finer the last level, the smaller the fault that shows. Interfaces and a third axis make
    # levels costly.
    fewest = 4 if phase_fields(study.system) or len(study.system.grid.shape) > 2 else 6
    sizes: list[float] = []
    errors: dict[str, list[float]] = {name: [] for name in expected}
    findings: list[Finding] = []
    for level in kind.levels(study):
        sizes.append(level.size)
        for name in expected:
            errors[name].append(level.errors[name])
        failed_before = {finding.title for finding in findings if finding.status == "fail"}
        findings = [
            judge(f"{name} {kind.title}", kind.size, sizes, errors[name], expected[name])
            for name in expected
        ]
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
    """Add to a finding where the error of the last level lies, and what it looks like."""
    rate = Equations(study.equations.model, marked=True).rates[name]
    weighing = interior_weight if ladder == "space" else weight_of
    weight = weighing(study.equations, name, level.exact)
    cause = diagnose(rate, level.exact, level.node_errors[name], weight, of_rate=ladder == "space")
    return replace(finding, note=f"{finding.note} {cause}".strip())


def _stated_fields(
    check: ManufacturedCheck, context: CheckContext, system: System, equations: Equations
) -> dict[str, Formula]:
    """Read and validate the exact fields that the check states under `exact`."""
    names = [unknown.name for unknown in system.unknowns]
    stated = {}
    for name, text in check.exact.items():
        key = f"exact.{name}"
        if name not in names:
            raise context.error(key, f"there is no such field or scalar. {suggest(name, names)}")
        (formula,) = context.expressions(context.model(), key, [text])
        unknowns = find(formula, "field", "scalar")
        if find(formula, *REDUCTIONS) or any(node.label.variables for node in unknowns):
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
