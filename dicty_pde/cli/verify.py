"""The `verify` command."""

from __future__ import annotations

import os
from pathlib import Path

import click

from . import FAILED, options

DEFAULT_FOLDER = Path("runs", "verify")
_POSITIVE = click.FloatRange(0, 1e100, min_open=True)


@click.command()
@click.argument("targets", nargs=-1, metavar="[CASE or MODEL]...")
@click.option("--full", is_flag=True, help="Add the slow checks and the refinement studies.")
@click.option(
    "--tolerance",
    type=_POSITIVE,
    metavar="FRACTION",
    help="The error that a MODEL's own grid and step may leave. Default: 0.05.",
)
@click.option(
    "--horizon",
    type=_POSITIVE,
    metavar="TIME",
    help="Up to when they are judged. Default: a twentieth of the run, but 100 to 1,000 steps.",
)
@click.option(
    "--mutate",
    is_flag=True,
    help="Test the checks: change each parameter by 10% in the solver alone. Default: all models.",
)
@options.count_option(
    "--workers", "Cases to run side by side.  [default: 2, or 1 on a single core]", None
)
@options.set_option
@options.out_option(DEFAULT_FOLDER.as_posix())
@options.overwrite_option
def command(
    targets: tuple[str, ...],
    full: bool,
    tolerance: float | None,
    horizon: float | None,
    mutate: bool,
    workers: int | None,
    overrides: tuple[str, ...],
    out: Path | None,
    overwrite: bool,
) -> None:
    """Check that the solver solves the equations.

    Without arguments it runs the shipped cases. A MODEL needs no other input: it is checked term
    by term, by a manufactured solution, and at its own settings against finer ones. Writes
    report.html and results.json, and exits with 1 unless all pass.
    """
    from ..verification import CaseOptions, Outcome, Suite
    from ..verification.findings import is_success
    from ..verification.report import write_report
    from ..verification.results import claim_folder, table, tally, write_results

    for option, given in (("--set", overrides), ("--tolerance", tolerance), ("--horizon", horizon)):
        if given and not targets:
            raise click.UsageError(f"{option} needs a CASE or MODEL to apply to.")
    if mutate and (tolerance or horizon):
        click.echo("Warning: --tolerance and --horizon have no effect with --mutate.", err=True)
    suite = Suite(targets, full, overrides, CaseOptions(tolerance, horizon, mutate))
    folder = out or DEFAULT_FOLDER
    for case in suite.cases:
        for warning in case.warnings:
            click.echo(f"Warning: {warning}", err=True)
    claim_folder(folder, overwrite)
    click.echo(f"Verifying {', '.join(case.name for case in suite.cases)} ...", err=True)
    outcomes: list[Outcome] = []
    for outcome in suite.run(workers or min(2, os.cpu_count() or 1)):
        outcomes.append(outcome)
        click.echo(table(outcome, every_finding=bool(targets) or mutate))
    write_results(folder, outcomes)
    click.echo(f"{tally(outcomes)}. Report: {write_report(folder, outcomes)}")
    if not all(is_success(outcome.status) for outcome in outcomes):
        raise click.exceptions.Exit(FAILED)
