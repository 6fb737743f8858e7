"""Run the checks of cases and models."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..errors import RunError
from ..model import shipped_models
from ..model.overrides import Overrides
from ..symbolic import latex_equations
from .case import DEFAULT_CHOICES, Case, Choices, load_case, shipped_cases
from .checks import KINDS
from .checks.site import Job, Site
from .findings import Finding, Outcome


class Suite:
    """Cases, or by default the shipped ones, all read and checked before any of them runs.

    What is marked `full` runs only with `full`, or when there is nothing else to a named case.
    """

    def __init__(
        self,
        targets: Sequence[str | os.PathLike[str]] = (),
        full: bool = False,
        overrides: Overrides = (),
        choices: Choices = DEFAULT_CHOICES,
    ) -> None:
        self.cases: list[Case] = []
        self._jobs: list[list[tuple[Site, Job]]] = []
        shipped = shipped_models() if choices.mutate else shipped_cases()
        for target in targets or shipped.values():
            case = load_case(target, overrides, choices)
            sites = [site for site in case.sites if full or not site.check.full]
            if targets:
                sites = sites or list(case.sites)
            elif not sites or (case.full and not full):
                continue
            self.cases.append(case)
            self._jobs.append([(s, KINDS[s.check.kind][1](s.check, s)) for s in sites])

    def run(self) -> Iterator[Outcome]:
        for case, jobs in zip(self.cases, self._jobs, strict=True):
            start = time.perf_counter()
            findings = [finding for site, job in jobs for finding in _findings(site, job)]
            jobs.clear()  # they hold the fields that they sampled
            case.sites[0].shared.recordings.clear()
            case.sites[0].shared.short_runs.clear()
            yield Outcome(
                case.name,
                case.model.title,
                case.description,
                tuple(latex_equations(case.model)),
                tuple(findings),
                time.perf_counter() - start,
            )


def _findings(site: Site, job: Job) -> Iterator[Finding]:
    """A run that breaks down fails its own check and no other."""
    try:
        for finding in job():
            label = " (bound from our own earlier results)" * site.check.regression
            yield replace(finding, title=finding.title + label)
    except RunError as error:
        yield Finding(site.check.title or site.check.kind, "fail", "no result", note=str(error))
