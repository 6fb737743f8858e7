"""Run the checks of cases and models."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from ..errors import RunError
from ..model import shipped_models
from ..model.document.overrides import Overrides
from ..symbolic import latex_equations
from .case import DEFAULT_OPTIONS, Case, CaseOptions, load_case, shipped_cases
from .checks import KINDS
from .checks.context import CheckContext, Job
from .findings import Finding, Outcome
from .workers import in_processes

Target = str | os.PathLike[str]
Jobs = list[tuple[CheckContext, Job]]


class Suite:
    """Loads and runs the cases in `targets`, or by default the shipped ones.

    A mistake in a named case raises InputError before anything runs. A check that is marked `full`
    runs only with `full`, or when a named case has no other checks.
    """

    def __init__(
        self,
        targets: Sequence[Target] = (),
        full: bool = False,
        overrides: Overrides = (),
        options: CaseOptions = DEFAULT_OPTIONS,
    ) -> None:
        self.cases: list[Case] = []
        self._targets: list[Target] = []
        self._jobs: dict[int, Jobs] = {}
        self._full = full
        self._load = partial(load_case, overrides=overrides, options=options)
        shipped = shipped_models() if options.mutate else shipped_cases()
        for target in targets or shipped.values():
            case = self._load(target)
            if targets:
                self._jobs[len(self.cases)] = _prepared(case, full)
            elif not full and (case.full or all(context.check.full for context in case.contexts)):
                continue
            self.cases.append(case)
            self._targets.append(target)

    def run(self, workers: int = 1) -> Iterator[Outcome]:
        """Yield the outcomes in the order of the cases. Up to `workers` cases run at once."""
        if (workers := min(workers, len(self.cases))) > 1:
            yield from in_processes(
                partial(_verified, self._load, self._full), self._targets, workers
            )
            return
        for index, case in enumerate(self.cases):
            yield _outcome(case, self._jobs.pop(index, []) or _prepared(case, self._full))


def _prepared(case: Case, full: bool) -> Jobs:
    """Validate the checks of a case that are to run, and return their jobs."""
    contexts = [context for context in case.contexts if full or not context.check.full]
    return [
        (context, KINDS[context.check.kind].prepare(context.check, context))
        for context in contexts or case.contexts
    ]


def _verified(load: Callable[[Target], Case], full: bool, target: Target) -> Outcome:
    """Load and run one case, in a worker process."""
    case = load(target)
    return _outcome(case, _prepared(case, full))


def _outcome(case: Case, jobs: Jobs) -> Outcome:
    start = time.perf_counter()
    findings = [finding for context, job in jobs for finding in _findings(context, job)]
    case.contexts[0].cache.recordings.clear()
    case.contexts[0].cache.short_runs.clear()
    return Outcome(
        case.name,
        case.model.title,
        case.description,
        tuple(latex_equations(case.model)),
        tuple(findings),
        time.perf_counter() - start,
    )


def _findings(context: CheckContext, job: Job) -> Iterator[Finding]:
    """Run one check. If its run breaks down, that fails this check and no other."""
    try:
        for finding in job():
            title = finding.title
            if context.check.regression:
                title += " (bound from our own earlier results)"
            yield replace(finding, title=title)
    except RunError as error:
        yield Finding(
            context.check.title or context.check.kind, "fail", "no result", note=str(error)
        )
