"""Check each term and parameter, and list those that could not be checked, with the reason.

manufactured/terms.py makes the comparisons. This module turns them into findings.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...language.places import shorten
from ..findings import CheckStatus, Finding, titled
from ..manufactured.comparison import Comparison
from ..manufactured.diagnosis import Suspect, diagnose
from ..manufactured.terms import TermStudy
from ..reference import Equation, Equations, Term
from ..reference.balances import constraints_of
from ..reference.formula import ZERO, Formula, find, substitute
from ..schema import TermsCheck
from ..short_run import Range
from ..silence import without_noise
from .context import CheckContext, Job

CHECKED, NOT_CHECKED = "checked", "not checked"
_NOISE = "It acts only through noise, which has a check of its own."
_CONSTRAINT = "It stands in a constraint, which the runs of the manufactured solution check."
_MOST_NAMED = 6  # in one message


class TermRow(NamedTuple):
    text: str  # the term, or the name of the parameter
    key: str  # where it stands in the model file
    verdict: str  # CHECKED or NOT_CHECKED
    reason: str


def prepare(check: TermsCheck, context: CheckContext) -> Job:
    system = without_noise(context.system())
    context.check_end(context.model(), check.at or 0.0)

    def job() -> Iterator[Finding]:
        study = TermStudy(system, context.equations(marked=True), context.short_run(check.at))
        return findings(study, list(study.compare(system, context.seed)), check.title)

    return job


def findings(study: TermStudy, comparisons: Sequence[Comparison], title: str) -> Iterator[Finding]:
    """Yield a finding for each group of equations, and one for the parameters."""
    ranges = study.run.ranges()
    for name, group in _groups(study.equations).items():
        relevant = [comparison for comparison in comparisons if comparison.equation in group]
        rows: list[TermRow] = []
        # The components of a vector have one key and the same terms, which are listed once.
        for equation in {equation.key: equation for equation in group}.values():
            rows += _term_rows(equation, relevant, study.equations, ranges)
        if rows or any(comparison.fails for comparison in relevant):
            elsewhere = all(row.reason in (_NOISE, _CONSTRAINT) for row in rows)
            is_rate = group[0].weight is not None and not elsewhere
            if_none: CheckStatus = "inconclusive" if is_rate else "estimate"
            yield _finding(titled(title, name), "term", rows, relevant, if_none)
    if rows := parameter_rows(study, comparisons):
        yield _finding(titled(title, "parameters"), "parameter", rows, [], "estimate")


def parameter_rows(study: TermStudy, comparisons: Sequence[Comparison]) -> list[TermRow]:
    """Say of each of the model's parameters whether it is checked."""
    equations = [equation for group in _groups(study.equations).values() for equation in group]
    parameters = study.equations.model.parameters
    return [_parameter_row(name, equations, comparisons) for name in parameters]


def _groups(equations: Equations) -> dict[str, list[Equation]]:
    """Sort the equations into the groups that get one finding each, by its title."""
    groups: dict[str, list[Equation]] = {}
    for rate in equations.rates.values():
        groups.setdefault(f"terms of {rate.declared_name}", []).append(rate)
    return groups | {
        "terms of the conditions at walls": list(equations.conditions.values()),
        "terms of the starts": equations.starts,
        "terms of the observables": equations.observables,
        "terms of the derived fields": equations.derived,
    }


def _finding(
    title: str, kind: str, rows: list[TermRow], comparisons: list[Comparison], if_none: CheckStatus
) -> Finding:
    """Sum up the rows. `if_none` is the verdict if none of them could be checked."""
    count = len([row for row in rows if row.verdict == CHECKED])
    status: CheckStatus = "pass" if count else if_none
    note = "" if count else "None could be checked. The report gives the reasons."
    if failed := [comparison for comparison in comparisons if comparison.fails]:
        worst = max(failed, key=_excess)
        cause = diagnose(worst.equation, worst.exact, worst.node_errors, worst.weight, of_rate=True)
        status = "fail"
        note = f"The solver departs from {worst.equation.key} on any grid. {cause}"
    unchecked = list(dict.fromkeys(shorten(row.text) for row in rows if row.verdict == NOT_CHECKED))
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


def _excess(comparison: Comparison) -> float:
    return comparison.error / comparison.allowed if comparison.allowed else 0.0


def _term_rows(
    equation: Equation,
    comparisons: Sequence[Comparison],
    equations: Equations,
    ranges: Mapping[str, Range],
) -> Iterator[TermRow]:
    relevant = [comparison for comparison in comparisons if comparison.equation.key == equation.key]
    for term in equation.terms:
        verdict, reason = _verdict(term, relevant)
        if equation.name in constraints_of(equations) and equation.balanced:
            reason = _CONSTRAINT
        elif not reason:
            reason = _why_no_effect(term, equation, relevant, equations.model.parameters, ranges)
        yield TermRow(term.text, term.key, verdict, reason)


def _parameter_row(
    name: str, equations: Sequence[Equation], comparisons: Sequence[Comparison]
) -> TermRow:
    """Judge a parameter by the equation in which a change of it shows most clearly."""
    readers = [equation for equation in equations if name in equation.parameters]
    if not readers:
        reason = "No equation, start or observable depends on it directly."
        return TermRow(name, "", NOT_CHECKED, reason)
    relevant = [comparison for comparison in comparisons if comparison.equation in readers]
    if not relevant:
        return TermRow(name, readers[0].key, NOT_CHECKED, _why_not_compared(readers[0]))
    verdict, reason = _verdict(name, relevant)
    if not reason:
        noiseless = (_noiseless(reader.formula) for reader in readers)
        inputs = (node for formula in noiseless for node in find(formula, "parameter"))
        only_noise = all(node.label != name for node in inputs)
        reason = _NOISE if only_noise else "It has no effect with these parameters."
    best = max(relevant, key=lambda comparison: comparison.margin(name))
    return TermRow(name, best.equation.key, verdict, reason)


def _verdict(suspect: Suspect, comparisons: Sequence[Comparison]) -> tuple[str, str]:
    """Return the verdict and its reason. The reason is empty if the suspect has no effect."""
    margin = max((comparison.margin(suspect) for comparison in comparisons), default=0.0)
    if margin > 1:
        return CHECKED, f"A change of {10 / margin:.1g}% would show."
    if margin < 1e-6:
        return NOT_CHECKED, ""
    hidden = float(f"{10 / margin:.2g}")
    return NOT_CHECKED, f"It is too small: the grid's error hides a change of {hidden:g}%."


def _why_no_effect(
    term: Term,
    equation: Equation,
    comparisons: Sequence[Comparison],
    parameters: Mapping[str, float],
    ranges: Mapping[str, Range],
) -> str:
    """Explain why changing a term changes nothing in the comparisons."""
    if not comparisons:
        return _why_not_compared(equation)
    noiseless = _noiseless(equation.formula)
    if _has_term(noiseless, term):
        zeros = [node for node in find(noiseless, "parameter") if not parameters[node.label]]
        for zero in zeros:
            if not _has_term(substitute(noiseless, {zero: ZERO}), term):
                return f"It has no effect while {zero.label} = 0."
    elif _has_term(equation.formula, term):
        return _NOISE
    if term.branch or any(outer.branch and outer.contains(term) for outer in equation.terms):
        read = dict.fromkeys(node.label.name for node in find(noiseless, "field", "scalar"))
        known = [(name, *ranges[name]) for name in read if name in ranges][:_MOST_NAMED]
        spans = ", ".join(f"{name} from {low:.3g} to {high:.3g}" for name, low, high in known)
        seen = f". The short run had {spans}" if spans else ""
        return f"This branch is never taken{seen}."
    return "It has no effect with these parameters and definitions."


def _why_not_compared(equation: Equation) -> str:
    if find(equation.formula, "random"):
        return "This start is random."
    if "boundary" in equation.path[2:3]:
        return "No rate shows this condition, or its wall cannot be forced."
    return "The model has no finite value, or is ill-posed, at the exact fields."


def _has_term(formula: Formula, term: Term) -> bool:
    return term.factor in find(formula, "term")


def _noiseless(formula: Formula) -> Formula:
    return substitute(formula, lambda node: ZERO if node.op == "noise" else None)
