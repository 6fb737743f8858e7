"""Populations of cells that are stepped together, each cell on its own patch of a shared grid.

Start at `tissue.py`, then read `group.py`, which holds the cells, and `exchange.py`, which passes
fields between them. docs/populations.md describes the method.
"""

from .tissue import Tissue

__all__ = ["Tissue"]
