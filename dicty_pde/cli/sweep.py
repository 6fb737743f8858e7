"""The `sweep` command."""

from __future__ import annotations

from typing import Any

import click

from ..errors import RunError
from . import options
from .outcome import describe_sweep

FAILURES_SHOWN = 5


@click.command()
@click.argument("model")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=V1,V2...",
    help="Values of a parameter or dotted key. Repeat it to run every combination.",
)
@options.count_option("--seeds", "Runs for each combination.")
@click.option(
    "--first-seed",
    type=options.SEED,
    metavar="N",
    help="The seeds count up from here.  [default: the model's seed, or else 0]",
)
@options.set_option
@options.out_option("runs/MODEL-sweep-DIGEST, the same for the same model and keys")
@options.overwrite_option
@options.count_option("--workers", "Local worker processes.  [default: one for each core]", None)
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler and its workers.")
@click.option(
    "--keep-fields", is_flag=True, help="Keep all frames and the checkpoint of every run."
)
@options.output_options
def command(model: str, vary: tuple[str, ...], overrides: tuple[str, ...], **settings: Any) -> None:
    """Run a model for every combination of values and seeds.

    Give the same command again to go on after an interruption: finished runs are skipped.
    """
    from ..workflow.ensemble import parse_vary
    from ..workflow.sweeping import sweep

    done = sweep(options.load(model, overrides), parse_vary(vary), **settings)
    click.echo(describe_sweep(done))
    if failed := [member for member in done.members if member.status != "finished"]:
        shown = failed[:FAILURES_SHOWN]
        lines = [f"{member.path.name}: {member.summary.get('message')}" for member in shown]
        count = f"{len(failed)} of {len(done.members)} runs failed; results.csv has every reason."
        raise RunError("\n".join([count, *lines]))
