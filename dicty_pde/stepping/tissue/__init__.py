"""Populations of cells, each on a patch of a shared grid, stepped as one."""

from .tissue import Tissue

__all__ = ["Tissue"]
