"""The entry to the symbolic stage."""

from __future__ import annotations

from ..model import Model
from .plain import plain_system
from .populations import tissue_system
from .system import System


def build_system(model: Model) -> System:
    """Turn a model into continuous equations, for `ModelPDE`.

    Args:
        model: A model from `load_model` or `parse_model`.

    Raises:
        InputError: An equation has no meaning.
    """
    return tissue_system(model.tissue) if model.tissue else plain_system(model)
