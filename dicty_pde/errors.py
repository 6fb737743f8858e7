"""The errors that reach users as a message and an exit status, never as a traceback."""

from pathlib import Path


class InputError(Exception):
    """A model file, an option or a folder is wrong. A command exits with status 2."""


class RunError(Exception):
    """A run could not go on, or its results could not be written. A command exits with status 1."""


def damaged(path: Path, cause: object) -> InputError:
    """Make the error for an unreadable stored file. `cause` is an exception or a phrase."""
    return InputError(f"{path} is missing or damaged: {getattr(cause, 'strerror', None) or cause}")
