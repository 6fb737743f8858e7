"""The kinds of check: for each, its keys and the function that turns them into a job."""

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
