"""Stage 1: a TOML file becomes a checked model.

Start at `model.py`, which has the result, then read `load.py` and `assembly.py`, which make it.
"""

from .document.library import data_folder, find_model, shipped_models
from .load import load_model, parse_model
from .model import Model

__all__ = ["Model", "data_folder", "find_model", "load_model", "parse_model", "shipped_models"]
