"""The command line. Each command is the function `command` in the module of the same name.

Start at `solve.py` for a typical one, and at `options.py` for the options that they share. A
command imports the heavy libraries only when it runs, so that `--help` is quick.
"""

from __future__ import annotations

import atexit
import gc
import importlib
import signal
from typing import Any

import click

from .. import __version__
from ..errors import InputError, RunError
from ..startup import rare_garbage_collection
from .streams import escape_what_cannot_be_encoded

COMMANDS = (
    "solve",
    "resume",
    "sweep",
    "report",
    "export",
    "models",
    "new",
    "check",
    "show",
    "schema",
    "verify",
    "bench",
)

# Exit statuses.
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


class LazyGroup(click.Group):
    """Imports a command only when it is asked for, and gives each error its exit status."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        escape_what_cannot_be_encoded()
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f".{cmd_name}", __name__).command
        command.name = cmd_name
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}. The commands are: {', '.join(COMMANDS)}.")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            message, status = f"Error: {error}", BAD_INPUT
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has left
        except (RunError, OSError) as error:
            message, status = f"Error: {error}", FAILED
        except MemoryError:
            message, status = "Error: out of memory. Use a smaller grid.shape.", FAILED
        except KeyboardInterrupt as interrupt:
            message, status = str(interrupt) or "Interrupted.", INTERRUPTED
        click.echo(message, err=True)
        raise click.exceptions.Exit(status)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="%(version)s")
def group() -> None:
    """Solve phase-field models of crawling cells, and other PDEs, from TOML files."""


def main() -> None:
    # Batch systems end a job with SIGTERM: clean up as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    atexit.register(gc.freeze)  # spares Python several searches for garbage as it ends
    with rare_garbage_collection():
        group(prog_name="dicty-pde")
