"""Test the checks themselves: change each parameter in the solver alone, and see if they notice."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...language.places import suggest
from ...symbolic import System
from ..findings import CheckStatus, Finding
from ..manufactured.diagnosis import changed_value
from ..manufactured.study import Study
from ..manufactured.terms import TermStudy
from ..parts import part_names, part_of
from ..schema import MutationCheck
from ..silence import has_noise, without_noise
from . import noise, terms
from .context import CheckContext, Job

_MISSED = "missed"
_TITLE = "parameters changed by 10% in the solver alone"


class _MutationRow(NamedTuple):
    parameter: str
    listed_as: str  # by the check of terms: checked or not checked
    outcome: str


def mutated(system: System, name: str) -> System:
    """Return the system with one parameter changed by 10%, before and after each event."""

    def changed(parameters: Mapping[str, float]) -> dict[str, float]:
        return {**parameters, name: changed_value(parameters[name])}

    events = tuple(replace(event, parameters=changed(event.parameters)) for event in system.events)
    return replace(system, parameters=changed(system.parameters), events=events)


def prepare(check: MutationCheck, context: CheckContext) -> Job:
    system = context.system()
    model = context.case_model
    parts = [part_of(model, name) for name in part_names(model)]
    known = [*system.parameters, *(name for part in parts for name in part.parameters)]
    for name in check.parameters or ():
        if name not in known:
            raise context.error("parameters", f"no parameter '{name}'. {suggest(name, known)}")
    chosen = [name for name in check.parameters or system.parameters if name in system.parameters]
    title = f"{check.title}: {_TITLE}" if context.part else check.title or _TITLE

    def job() -> Iterator[Finding]:
        # The exact fields are chosen once, for the unchanged system, and serve every mutation.
        noiseless = without_noise(system)
        study = TermStudy(noiseless, context.equations(marked=True), context.short_run(None))
        comparisons = list(study.compare(noiseless, context.seed))
        unchanged = terms.findings(study, comparisons, check.title)
        yield from [finding for finding in unchanged if finding.status == "fail"]
        listed = {row.text: row.verdict for row in terms.parameter_rows(study, comparisons)}
        rows = [
            _MutationRow(name, listed[name], _outcome(mutated(system, name), study, context))
            for name in chosen
        ]
        yield _finding(title, rows)

    return job


def _finding(title: str, rows: Sequence[_MutationRow]) -> Finding:
    """Fail if a change was missed in a parameter that is listed as checked."""
    missed = [row for row in rows if row.outcome == _MISSED]
    unexpected = ", ".join(row.parameter for row in missed if row.listed_as == terms.CHECKED)
    expected = ", ".join(row.parameter for row in missed if row.listed_as != terms.CHECKED)
    caught = len(rows) - len(missed)
    status: CheckStatus
    if unexpected:
        status = "fail"
    elif caught:
        status = "pass"
    else:
        status = "estimate"
    return Finding(
        title,
        status,
        f"{caught} of {len(rows)} caught",
        "all that are listed as checked",
        f"Missed, although listed as checked: {unexpected}." if unexpected else "",
        ("parameter", "listed as", "outcome"),
        tuple(rows),
        caveat=f"Missed, and listed as not checked: {expected}." if expected else "",
    )


def _outcome(faulty: System, study: TermStudy, context: CheckContext) -> str:
    """Say which check catches the faulty system, or that all miss it."""
    for comparison in study.compare(without_noise(faulty), context.seed):
        if comparison.fails:
            return f"caught in {comparison.equation.key}"
    if has_noise(faulty):
        for finding in noise.findings(Study(faulty, context.equations(), {}), context.seed, ""):
            if finding.status == "fail":
                return f"caught by the check of {finding.title}"
    return _MISSED
