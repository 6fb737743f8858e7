"""The kinds of check: for each, its keys and the function that turns them into a job."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import schema
from . import cells, convergence, manufactured, mutation, noise, refinement, settings, terms, values
from .context import Context, Job


class Kind(NamedTuple):
    keys: type[schema.Check]
    prepare: Callable[[Any, Context], Job]


KINDS = {
    "value": Kind(schema.ValueCheck, values.prepare_value),
    "compare": Kind(schema.CompareCheck, values.prepare_compare),
    "convergence": Kind(schema.ConvergenceCheck, convergence.prepare),
    "manufactured": Kind(schema.ManufacturedCheck, manufactured.prepare),
    "terms": Kind(schema.TermsCheck, terms.prepare),
    "settings": Kind(schema.SettingsCheck, settings.prepare),
    "cells": Kind(schema.CellsCheck, cells.prepare),
    "mutation": Kind(schema.MutationCheck, mutation.prepare),
    "noise": Kind(schema.NoiseCheck, noise.prepare),
    "refinement": Kind(schema.RefinementCheck, refinement.prepare),
}
