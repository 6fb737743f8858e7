"""The `schema` command."""

from __future__ import annotations

import json

import click


@click.command()
def command() -> None:
    """Print the JSON Schema of model files.

    Save it as model.schema.json and start a model with the line `#:schema model.schema.json`:
    editors that use Taplo then complete and check its keys.
    """
    from ..model.document.json_schema import json_schema

    click.echo(json.dumps(json_schema(), indent=2))
