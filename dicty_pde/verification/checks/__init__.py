"""The kinds of check that a case can ask for.

Each kind has a table of keys in schema.py, and a `prepare` function here. That validates the check,
and returns a job that runs it and yields its findings. Start reading at context.py, which has what
every check is given, and then at values.py, the simplest kind.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import schema
from . import cells, convergence, manufactured, mutation, noise, refinement, settings, terms, values
from .context import CheckContext, Job


class CheckKind(NamedTuple):
    keys: type[schema.Check]
    prepare: Callable[[Any, CheckContext], Job]


KINDS = {
    "value": CheckKind(schema.ValueCheck, values.prepare_value),
    "compare": CheckKind(schema.CompareCheck, values.prepare_compare),
    "convergence": CheckKind(schema.ConvergenceCheck, convergence.prepare),
    "manufactured": CheckKind(schema.ManufacturedCheck, manufactured.prepare),
    "terms": CheckKind(schema.TermsCheck, terms.prepare),
    "settings": CheckKind(schema.SettingsCheck, settings.prepare),
    "cells": CheckKind(schema.CellsCheck, cells.prepare),
    "mutation": CheckKind(schema.MutationCheck, mutation.prepare),
    "noise": CheckKind(schema.NoiseCheck, noise.prepare),
    "refinement": CheckKind(schema.RefinementCheck, refinement.prepare),
}
