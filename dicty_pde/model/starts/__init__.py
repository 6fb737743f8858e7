"""Initial values from the user's data: arrays, earlier runs, mask images and outlines."""

from .loading import load_starts
from .start import DataCache, Start, StoredStarts

__all__ = ["DataCache", "Start", "StoredStarts", "load_starts"]
