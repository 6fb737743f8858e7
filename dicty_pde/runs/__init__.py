"""Run and sweep folders: how they are written, and how they are read."""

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
