"""The `solve` command."""

from __future__ import annotations

from typing import Any

import click

from . import options
from .outcome import describe_run


@click.command()
@click.argument("model", default="dicty")
@options.set_option
@options.seed_option
@options.out_option("a new folder under runs/")
@options.overwrite_option
@options.stepping_options
@options.output_options
def command(model: str, overrides: tuple[str, ...], **settings: Any) -> None:
    """Run a model and write a run folder.

    MODEL is a TOML file or the name of a shipped model; the default is dicty.
    """
    loaded = options.load(model, overrides)
    if settings["progress"]:
        click.echo(f"{loaded.title}: setting up (new equations are compiled once).", err=True)
    from ..workflow.solving import solve

    click.echo(describe_run(solve(loaded, **settings)))
