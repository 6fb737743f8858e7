"""Measurements on tracked cells: motion, kymographs, pseudopods and means over seeds.

Start at `analyse` in `cell.py`. `tissue.py` measures the cells of populations instead, and
`summary.py` reduces either to the statistics in summary.json.
"""

from .cell import CellHistory, analyse
from .ensemble import estimate
from .membrane import NORMAL_VELOCITY, Membrane
from .motion import Motion
from .pseudopods import Pseudopod, PseudopodHistory, track_pseudopods
from .summary import summarise
from .surface_history import SurfaceHistory

__all__ = [
    "NORMAL_VELOCITY",
    "CellHistory",
    "Membrane",
    "Motion",
    "Pseudopod",
    "PseudopodHistory",
    "SurfaceHistory",
    "analyse",
    "estimate",
    "summarise",
    "track_pseudopods",
]
