"""The check of each term and parameter, and the list of those that it could not check."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from ...language.places import shorten
from ..findings import CheckStatus, Finding, titled
from ..manufactured.diagnosis import Suspect, diagnose
from ..manufactured.terms import Comparison, TermStudy
from ..reference import Equation, Equations, Term
from ..reference.formula import ZERO, Formula, find, substitute
from ..schema import TermsCheck
from ..short_run import Range
from ..silence import without_noise
from .context import CheckContext, Job

CHECKED, NOT_CHECKED = "checked", "not checked"
_NOISE = "It acts only through noise, which has a check of its own."
_MOST_NAMED = 6

# A term or parameter, the key that holds it, the verdict, and the reason for that.
TermRow = tuple[str, str, str, str]


def prepare(check: TermsCheck, context: CheckContext) -> Job:
    system = without_noise(context.system())
    context.check_end(context.model(), check.at or 0.0)

    def job() -> Iterator[Finding]:
        study = TermStudy(system, context.equations(marked=True), context.short_run(check.at))
        return findings(study, list(study.compare(system, context.seed)), check.title)

    return job


def findings(study: TermStudy, comparisons: Sequence[Comparison], title: str) -> Iterator[Finding]:
    equations = study.equations
    groups: dict[str, list[Equation]] = {}
    for name, rate in equations.rates.items():
        groups.setdefault(f"terms of {name.partition('[')[0]}", []).append(rate)
    groups |= {
        "terms of the conditions at walls": list(equations.conditions.values()),
        "terms of the starts": equations.starts,
        "terms of the observables": equations.observables,
        "terms of the derived fields": equations.derived,
    }
    ranges = study.run.ranges()
    for name, group in groups.items():
        own = [one for one in comparisons if one.equation in group]
        written = {equation.key: equation for equation in group}.values()
        rows = [row for equation in written for row in _term_rows(equation, own, equations, ranges)]
        if rows or any(one.fails for one in own):
            is_rate = group[0].weight is not None and any(row[3] != _NOISE for row in rows)
            if_none: CheckStatus = "inconclusive" if is_rate else "estimate"
            yield _finding(titled(title, name), "term", rows, own, if_none)
    everything = [equation for group in groups.values() for equation in group]
    rows = [_parameter_row(name, everything, comparisons) for name in equations.model.parameters]
    if rows:
        yield _finding(titled(title, "parameters"), "parameter", rows, [], "estimate")


def _finding(
    title: str, kind: str, rows: list[TermRow], own: list[Comparison], if_none: CheckStatus
) -> Finding:
    """`if_none` is the verdict if none of the rows could be checked."""
    unchecked = list(dict.fromkeys(shorten(row[0]) for row in rows if row[2] == NOT_CHECKED))
    count = sum(row[2] == CHECKED for row in rows)
    status: CheckStatus = "pass" if count else if_none
    note = "" if count else "None could be checked. The report gives the reasons."
    if failed := [one for one in own if one.fails]:
        worst = max(failed, key=lambda one: one.error / one.allowed if one.allowed else 0.0)
        cause = diagnose(worst.equation, worst.exact, worst.miss, worst.weight, of_rate=True)
        status, note = "fail", f"The solver departs from {worst.equation.key} on any grid. {cause}"
    more = f" and {len(unchecked) - _MOST_NAMED} more" if len(unchecked) > _MOST_NAMED else ""
    return Finding(
        title,
        status,
        f"{count} of {len(rows)} checked",
        note=note,
        caveat=f"Not checked: {'; '.join(unchecked[:_MOST_NAMED])}{more}." if unchecked else "",
        columns=(kind, "in", "verdict", "reason"),
        rows=tuple(rows),
    )


def _term_rows(
    equation: Equation,
    comparisons: Sequence[Comparison],
    equations: Equations,
    ranges: Mapping[str, Range],
) -> Iterator[TermRow]:
    own = [one for one in comparisons if one.equation.key == equation.key]
    for term in equation.terms:
        verdict, reason = _verdict(term, own)
        reason = reason or _why_idle(term, equation, own, equations.model.parameters, ranges)
        yield term.text, term.key, verdict, reason


def _parameter_row(
    name: str, equations: Sequence[Equation], comparisons: Sequence[Comparison]
) -> TermRow:
    readers = [equation for equation in equations if name in equation.parameters]
    own = [one for one in comparisons if one.equation in readers]
    verdict, reason = _verdict(name, own)
    best = max(own, key=lambda one: one.margin(name)).equation if own else None
    if not readers:
        reason = "No equation, start or observable depends on it directly."
    elif not reason and not own:
        reason = _why_not_compared(readers[0])
    elif not reason:
        inputs = (node for one in readers for node in find(_quiet(one.formula), "parameter"))
        only_noise = all(node.label != name for node in inputs)
        reason = _NOISE if only_noise else "It has no effect with these parameters."
    return name, (best or readers[0]).key if readers else "", verdict, reason


def _verdict(probe: Suspect, comparisons: Sequence[Comparison]) -> tuple[str, str]:
    """The reason is empty if the probe has no effect at all."""
    margin = max((one.margin(probe) for one in comparisons), default=0.0)
    if margin > 1:
        return CHECKED, f"A change of {10 / margin:.1g}% would show."
    if margin < 1e-6:
        return NOT_CHECKED, ""
    hidden = float(f"{10 / margin:.2g}")
    return NOT_CHECKED, f"It is too small: the grid's error hides a change of {hidden:g}%."


def _why_idle(
    term: Term,
    equation: Equation,
    comparisons: Sequence[Comparison],
    parameters: Mapping[str, float],
    ranges: Mapping[str, Range],
) -> str:
    if not comparisons:
        return _why_not_compared(equation)
    quiet = _quiet(equation.formula)
    if term.factor in find(equation.formula, "term") and term.factor not in find(quiet, "term"):
        return _NOISE
    zeros = {p: ZERO for p in find(quiet, "parameter") if not parameters[p.label]}
    for zero in zeros if term.factor in find(quiet, "term") else ():
        if term.factor not in find(substitute(quiet, {zero: ZERO}), "term"):
            return f"It has no effect while {zero.label} = 0."
    if term.branch or any(outer.branch and outer.holds(term) for outer in equation.terms):
        read = dict.fromkeys(node.label[0] for node in find(quiet, "field", "scalar"))
        known = [(name, *ranges[name]) for name in read if name in ranges][:_MOST_NAMED]
        spans = ", ".join(f"{name} from {low:.3g} to {high:.3g}" for name, low, high in known)
        seen = f". The short run had {spans}" if spans else ""
        return f"This branch is never taken{seen}."
    return "It has no effect with these parameters and definitions."


def _why_not_compared(equation: Equation) -> str:
    if find(equation.formula, "random"):
        return "This start is random."
    return "The model has no finite value, or is ill-posed, at the exact fields."


def _quiet(formula: Formula) -> Formula:
    return substitute(formula, lambda node: ZERO if node.op == "noise" else None)
