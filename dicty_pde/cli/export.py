"""The `export` command."""

from __future__ import annotations

from pathlib import Path

import click

from . import options


@click.command()
@click.argument("folder", metavar="RUN", type=click.Path(path_type=Path))
@options.out_option("RUN/paraview")
@options.overwrite_option
def command(folder: Path, out: Path | None, overwrite: bool) -> None:
    """Write the fields and the outlines or surfaces of a run for ParaView."""
    from ..runs import open_run
    from ..runs.paraview import export_paraview

    for path in export_paraview(open_run(folder), out, overwrite):
        click.echo(path)
