"""Write and read the folders that hold a run or a sweep.

Start at `run.py`, which reads a run, and `writer.py`, which writes one; `sweep.py` and
`sweep_writer.py` do the same for a sweep. `formats` has a module for each stored file, and `disk`
the ways of writing that survive a kill. docs/formats.md describes the files.
"""

from .formats.frames import Frame
from .formats.outlines import Outline
from .formats.surfaces import Surface
from .member import Member
from .run import Run, open_run
from .sweep import Sweep, is_sweep, open_sweep

__all__ = [
    "Frame",
    "Member",
    "Outline",
    "Run",
    "Surface",
    "Sweep",
    "is_sweep",
    "open_run",
    "open_sweep",
]
