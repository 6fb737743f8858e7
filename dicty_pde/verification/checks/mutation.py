"""Test the checks themselves: change each parameter in the solver alone, and see if they notice."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ...language.places import suggest
from ...symbolic import System
from ..findings import Finding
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


def mutated(system: System, name: str) -> System:
    def changed(parameters: Mapping[str, float]) -> dict[str, float]:
        return {**parameters, name: changed_value(parameters[name])}

    events = tuple(replace(event, parameters=changed(event.parameters)) for event in system.events)
    return replace(system, parameters=changed(system.parameters), events=events)


def prepare(check: MutationCheck, context: CheckContext) -> Job:
    system = context.system()
    model = context.case_model
    parts = [part_of(model, name) for name in part_names(model)]
    known = [*system.parameters, *(name for part in parts for name in part.parameters)]
    for name in set(check.parameters or ()) - set(known):
        raise context.error("parameters", f"no parameter '{name}'. {suggest(name, known)}")
    chosen = [name for name in check.parameters or system.parameters if name in system.parameters]

    def job() -> Iterator[Finding]:
        """The exact fields are those that were chosen for the sound solver."""
        quiet = without_noise(system)
        study = TermStudy(quiet, context.equations(marked=True), context.short_run(None))
        sound = list(terms.findings(study, list(study.compare(quiet, context.seed)), check.title))
        yield from (finding for finding in sound if finding.status == "fail")
        listed = {row[0]: row[2] for f in sound if f.columns[0] == "parameter" for row in f.rows}
        rows = tuple(
            (name, listed[name], _outcome(mutated(system, name), study, context)) for name in chosen
        )
        missed = [row[:2] for row in rows if row[2] == _MISSED]
        unlisted = ", ".join(name for name, verdict in missed if verdict == terms.CHECKED)
        listed_too = ", ".join(name for name, verdict in missed if verdict != terms.CHECKED)
        yield Finding(
            f"{check.title}: {_TITLE}" if context.part else check.title or _TITLE,
            "fail" if unlisted else "pass" if len(missed) < len(rows) else "estimate",
            f"{len(rows) - len(missed)} of {len(rows)} caught",
            "all that are listed as checked",
            f"Missed, although listed as checked: {unlisted}." if unlisted else "",
            ("parameter", "listed as", "outcome"),
            rows,
            caveat=f"Missed, and listed as not checked: {listed_too}." if listed_too else "",
        )

    return job


def _outcome(faulty: System, study: TermStudy, context: CheckContext) -> str:
    for comparison in study.compare(without_noise(faulty), context.seed):
        if comparison.fails:
            return f"caught in {comparison.equation.key}"
    if has_noise(faulty):
        for finding in noise.findings(Study(faulty, context.equations(), {}), context.seed, ""):
            if finding.status == "fail":
                return f"caught by the check of {finding.title}"
    return _MISSED
