"""The `resume` command."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from . import options
from .outcome import describe_run


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--set", "overrides", multiple=True, metavar="time.end=T", help="Go on to time T.")
@options.stepping_options
@options.output_options
def command(folder: Path, overrides: tuple[str, ...], **settings: Any) -> None:
    """Go on with a run from its last checkpoint, or extend a finished one."""
    end = None
    for setting in overrides:
        key, _, end = setting.partition("=")
        if key.strip() != "time.end":
            raise InputError(
                f"--set {setting}: `resume` can change time.end only. To change anything else, "
                f"start a new run: dicty-pde solve {folder / 'model.toml'} --set {setting}"
            )
    from ..workflow.solving import resume

    click.echo(describe_run(resume(folder, end, **settings)))
