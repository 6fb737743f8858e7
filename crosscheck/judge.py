"""Runs the spellings of a problem with dicty_pde, and gives each a verdict.

No other module here imports dicty_pde, and this one uses only its public names.
"""

import logging
import tempfile
import warnings
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

import numpy as np

import dicty_pde
from crosscheck.problems import Problem
from crosscheck.reference.extrapolation import Solution
from crosscheck.reference.mesh import Fields
from crosscheck.spelling.models import Spelling
from crosscheck.tolerance import ROUNDING, Allowance, allowances, amount_changes, norms
from crosscheck.workers import Worker


class Verdict(Enum):
    RIGHT = "right"
    FALSE_ALARM = "false alarm"
    WARNED = "wrong, warned"
    SILENT = "SILENT ERROR"
    REFUSED = "refused"
    FAILED = "failed"
    TIMED_OUT = "timed out"


@dataclass(frozen=True)
class Answer:
    """The last fields of a run and its warnings, or else the verdict and message of its stop."""

    fields: Fields = field(default_factory=dict)
    messages: tuple[str, ...] = ()
    stop: Verdict | None = None


@dataclass(frozen=True)
class Finding:
    """A verdict with its reasons. `fraction` is the error as a fraction of what is allowed."""

    spelling: Spelling
    verdict: Verdict
    reasons: tuple[str, ...]
    fraction: float | None = None


def run(worker: Worker, text: str, seconds: float) -> Answer:
    # The folder is made here, so that it is removed even if the worker is killed.
    with tempfile.TemporaryDirectory(prefix="crosscheck-") as folder:
        try:
            return worker.call(_solve, text, Path(folder) / "run", seconds=seconds)
        except TimeoutError as error:
            return Answer(messages=(str(error),), stop=Verdict.TIMED_OUT)
        except ChildProcessError as error:
            return Answer(messages=(str(error),), stop=Verdict.FAILED)


def judge(
    problem: Problem, reference: dict[str, Solution], answers: list[tuple[Spelling, Answer]]
) -> list[Finding]:
    """Compares each answer with the reference, and with each earlier answer that was right."""
    allowed = allowances(problem, reference)
    right: list[tuple[Spelling, Fields]] = []
    findings = []
    for spelling, answer in answers:
        if answer.stop:
            findings.append(Finding(spelling, answer.stop, answer.messages))
            continue
        fields = {
            name: spelling.frame.to_problem(name, answer.fields) for name in spelling.compared
        }
        fraction, faults = _against_reference(fields, reference, allowed)
        faults += _leaks(problem, spelling, fields)
        if not faults:
            faults = _against_others(spelling, fields, right, allowed)
        if faults:
            verdict = Verdict.WARNED if answer.messages else Verdict.SILENT
        else:
            verdict = Verdict.FALSE_ALARM if answer.messages else Verdict.RIGHT
            right.append((spelling, fields))
        findings.append(Finding(spelling, verdict, (*faults, *answer.messages), fraction))
    return findings


def _solve(text: str, folder: Path) -> Answer:
    logging.getLogger("dicty_pde").setLevel(logging.CRITICAL)  # The summary has the warnings.
    try:
        with warnings.catch_warnings(action="ignore"):
            model = dicty_pde.parse_model(text)
            result = dicty_pde.solve(model, out=folder, report=False, progress=False)
    except dicty_pde.InputError as error:
        return Answer(messages=(str(error),), stop=Verdict.REFUSED)
    except dicty_pde.RunError as error:
        return Answer(messages=(str(error),), stop=Verdict.FAILED)
    fields = {name: np.array(values) for name, values in result.frame(-1).fields.items()}
    return Answer(fields, tuple(result.summary["warnings"]))


def _against_reference(
    fields: Fields, reference: dict[str, Solution], allowed: dict[str, Allowance]
) -> tuple[float, list[str]]:
    fractions, faults = [], []
    for name, values in fields.items():
        error, allowance = norms(values - reference[name].values), allowed[name]
        fractions.append(np.max(error / allowance.total))
        if not np.all(error <= allowance.total):
            size = _describe(error / allowance.scale, allowance.total / allowance.scale)
            faults.append(f"{name} differs from the reference by {size}.")
    return float(np.max(fractions)), faults


def _leaks(problem: Problem, spelling: Spelling, fields: Fields) -> list[str]:
    if not spelling.style.conservative:
        return []
    return [
        f"The amount of {name} changes by the fraction {change:.2g}, although nothing can leave."
        for name, change in amount_changes(problem, fields, spelling.frame.origin).items()
        if abs(change) > ROUNDING
    ]


def _against_others(
    spelling: Spelling,
    fields: Fields,
    right: list[tuple[Spelling, Fields]],
    allowed: dict[str, Allowance],
) -> list[str]:
    for other, others_fields in right:
        same_grid = spelling.style.same_grid_error and other.style.same_grid_error
        for name in sorted(fields.keys() & others_fields.keys()):
            difference, allowance = norms(fields[name] - others_fields[name]), allowed[name]
            limit = allowance.same_grid if same_grid else allowance.total
            if np.any(difference > limit):
                size = _describe(difference / allowance.scale, limit / allowance.scale)
                return [f"{name} differs from the spelling '{other.style.name}' by {size}."]
    return []


def _describe(error: np.ndarray, limit: np.ndarray) -> str:
    return (
        f"up to {error[0]:.2%} of its range ({limit[0]:.2%} is allowed), "
        f"and by {error[1]:.2%} in the root mean square ({limit[1]:.2%} is allowed)"
    )
