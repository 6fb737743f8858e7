"""Stage 4: a discrete plan becomes numba source, compiled once and cached on disk.

A *kernel* is a loop over nodes that numba compiles. Start at `build.py`, then read `source.py`,
which writes the kernels, and `lanes.py`, which has the type that they compute with.
"""

from .build import Kernels, compile_system, generate_sources

__all__ = ["Kernels", "compile_system", "generate_sources"]
