"""The options and small steps that several commands share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..model import Model

Decorator = Callable[[Any], Any]
SEED = click.IntRange(0, 2**63 - 1)

set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a parameter or a dotted key, such as alpha=0.3 or time.end=5. Repeatable.",
)
seed_option = click.option(
    "--seed",
    type=SEED,
    metavar="N",
    help="Seed of the noise.  [default: the model's, or else a fresh one]",
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace the results that --out already holds."
)


def _off_switch(*names: str, help: str) -> Decorator:
    """A flag that makes its parameter false. The parameter's name is the last of `names`."""
    return click.option(*names, is_flag=True, callback=lambda _c, _p, given: not given, help=help)


def output_options(command: Any) -> Any:
    """Add --no-report and --quiet, which set the Python interface's `report` and `progress`."""
    command = _off_switch("--quiet", "-q", "progress", help="Show no progress.")(command)
    return _off_switch("--no-report", "report", help="Do not draw report.html.")(command)


def stepping_options(command: Any) -> Any:
    """Add --threads, --live and --checkpoint-every."""
    command = click.option(
        "--checkpoint-every",
        type=click.FloatRange(min=0),
        metavar="SECONDS",
        help="Wall time between checkpoints.  [default: 5, or more if they are slow to write]",
    )(command)
    command = click.option("--live", is_flag=True, help="Show the run in a window.")(command)
    return count_option("--threads", "Threads to use. The result does not depend on them.")(command)


def count_option(flag: str, help: str, default: int | None = 1) -> Decorator:
    """An option that takes a positive whole number."""
    positive = click.IntRange(min=1)
    return click.option(
        flag, type=positive, default=default, show_default=True, metavar="N", help=help
    )


def out_option(default: str) -> Decorator:
    """The option ``--out DIR``. `default` says in the help where results go without it."""
    return click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        metavar="DIR",
        help=f"Folder for the results.  [default: {default}]",
    )


def load(model: str, overrides: Sequence[str] = ()) -> Model:
    """Load a model and show its warnings."""
    from ..model import load_model

    loaded = load_model(model, overrides)
    for warning in loaded.warnings:
        click.echo(f"Warning: {warning}", err=True)
    return loaded
