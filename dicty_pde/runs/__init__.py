"""Run and sweep folders: how they are written, and how they are read."""

from .frames import Frame
from .outlines import Outline
from .run import Run, open_run
from .surfaces import Surface
from .sweep import Member, Sweep, is_sweep, open_sweep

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
