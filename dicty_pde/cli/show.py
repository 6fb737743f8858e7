"""The `show` command."""

from __future__ import annotations

import re
import shutil
import textwrap
from collections.abc import Mapping

import click

from .options import load, set_option
from .streams import echo_source


@click.command()
@click.argument("model")
@click.option("--latex", is_flag=True, help="Print the equations as written, in LaTeX.")
@click.option("--code", is_flag=True, help="Print the generated kernels.")
@set_option
def command(model: str, latex: bool, code: bool, overrides: tuple[str, ...]) -> None:
    """Print the expanded equations with their implicit parts, or the generated kernels."""
    from ..kernels import generate_sources
    from ..plan import make_plan
    from ..plan.describe import describe, implicit_latex
    from ..symbolic import build_system, latex_equations

    if latex and code:
        raise click.UsageError("Choose one of --latex and --code.")
    loaded = load(model, overrides)
    system = build_system(loaded)
    plan = make_plan(system)
    if latex:
        for label, formula in (*latex_equations(loaded), *implicit_latex(system, plan)):
            echo_source(f"% {label}\n\\[ {formula} \\]")
    elif code:
        for name, source in generate_sources(plan).items():
            echo_source(_with_model_names(f"# {'-' * 20} {name}\n{source}\n", plan.names))
    else:
        width = min(100, shutil.get_terminal_size().columns)
        for heading, *lines in describe(system, plan):
            click.echo(heading)
            for line in lines:
                click.echo(
                    textwrap.fill(line, width, initial_indent="  ", subsequent_indent=" " * 6)
                )
            click.echo()


def _with_model_names(source: str, names: Mapping[str, str]) -> str:
    """Append the model's name to each canonical name, so that u0 becomes u0_phi.

    This is for reading only. The code that runs holds nothing from the model's text.
    """

    def rename(match: re.Match[str]) -> str:
        return f"{match[0]}_{names[match[0]]}" if match[0] in names else match[0]

    return re.sub(r"(?<![^\W_])[ups]\d+(?![^\W_])", rename, source)
