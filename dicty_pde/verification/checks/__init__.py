"""The kinds of check: for each, its keys and the function that turns them into a job."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import schema
from . import cells, convergence, manufactured, mutation, noise, refinement, settings, terms, values
from .site import Job, Site

KINDS: dict[str, tuple[type[schema.Check], Callable[[Any, Site], Job]]] = {
    "value": (schema.ValueCheck, values.prepare_value),
    "compare": (schema.CompareCheck, values.prepare_compare),
    "convergence": (schema.ConvergenceCheck, convergence.prepare),
    "manufactured": (schema.ManufacturedCheck, manufactured.prepare),
    "terms": (schema.TermsCheck, terms.prepare),
    "settings": (schema.SettingsCheck, settings.prepare),
    "cells": (schema.CellsCheck, cells.prepare),
    "mutation": (schema.MutationCheck, mutation.prepare),
    "noise": (schema.NoiseCheck, noise.prepare),
    "refinement": (schema.RefinementCheck, refinement.prepare),
}
