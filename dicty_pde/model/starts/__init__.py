"""Initial values from the user's data: arrays, earlier runs, mask images and outlines.

"Start" is short for initial value, here and in messages. Begin at `start.py`, then read
`loading.py`.
"""

from .loading import load_starts
from .start import DataCache, Start, StoredStarts

__all__ = ["DataCache", "Start", "StoredStarts", "load_starts"]
