"""The command `python -m crosscheck`."""

import itertools
import os
import sys
from pathlib import Path

import click

from crosscheck.families import draw, select
from crosscheck.judge import Verdict
from crosscheck.output import progress_line, save_fault, table
from crosscheck.spelling.models import spell
from crosscheck.spelling.styles import styles_for
from crosscheck.tags import TAGS, tags_of
from crosscheck.trials import run_trials

POSITIVE = click.IntRange(min=1)


def _tags(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> list[str]:
    tags = [tag for value in values for tag in value.split(",")]
    for tag in tags:
        if tag not in TAGS:
            raise click.BadParameter(f"There is no tag '{tag}'. Choose from: {', '.join(TAGS)}.")
    return tags


@click.command(context_settings={"show_default": True})
@click.option("--count", type=POSITIVE, default=20, help="The number of problems.")
@click.option("--seed", default=1, help="The seed from which they are drawn.")
@click.option("--only", multiple=True, callback=_tags, help="Tags that a problem must all have.")
@click.option("--without", multiple=True, callback=_tags, help="Tags that it must not have.")
@click.option("--spellings", type=POSITIVE, default=6, help="The most spellings of one problem.")
@click.option("--workers", type=POSITIVE, default=1, help="The number of processes.")
@click.option("--time-limit", type=POSITIVE, default=60, help="The seconds that one run may take.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="runs/crosscheck",
    help="The folder for the spellings that are not right.",
)
@click.option("--show", type=click.IntRange(min=0), help="Only print this problem's spellings.")
def main(
    count: int,
    seed: int,
    only: list[str],
    without: list[str],
    spellings: int,
    workers: int,
    time_limit: int,
    out: Path,
    show: int | None,
) -> None:
    """Compares dicty_pde with finite volumes. The exit status is 0 only if all is right."""
    if show is not None:
        problem = draw(seed, show)
        click.echo(f"# Problem {show} of seed {seed}: {', '.join(tags_of(problem))}")
        for style in styles_for(problem):
            click.echo(f"\n# ---- {style.name} ----\n{spell(problem, style).text}", nl=False)
        return
    problems = list(itertools.islice(select(seed, only, without), count))
    if not problems:
        raise click.UsageError("No problem has these tags.")
    # The workers inherit this. With threads of their own they would compete for the cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    trials, faults = [], 0
    for trial in run_trials(problems, spellings, workers, time_limit):
        trials.append(trial)
        click.echo(progress_line(trial), err=True)
        for finding in trial.findings:
            if finding.verdict is not Verdict.RIGHT:
                save_fault(out, seed, trial, finding)
                faults += 1
    click.echo(table(trials))
    if faults:
        click.echo(f"The {faults} spellings that are not right are in {out}.")
        sys.exit(1)


if __name__ == "__main__":
    main()
