"""The `bench` command."""

from __future__ import annotations

from pathlib import Path

import click

from .options import out_option


@click.command()
@click.option(
    "--full",
    is_flag=True,
    help="Add all standard problems, stock py-pde's errors, and larger grids and tissues.",
)
@out_option("runs/bench")
def command(full: bool, out: Path | None) -> None:
    """Time the paper's run and standard problems beside their peers. Use an idle machine."""
    from ..benchmark.suite import run_benchmark

    for line in run_benchmark(full=full, out=out or Path("runs", "bench")):
        click.echo(line)
