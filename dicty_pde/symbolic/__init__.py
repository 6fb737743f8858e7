"""Stage 2: a checked model becomes continuous equations in sympy.

Start at `system.py`, which has the result, then read `plain.py` and `translate.py`, which make it.
Before you build or search an expression, read the openings of `algebra.py` and `graph.py`.
"""

from .build import build_system
from .latex import latex_equations
from .plain import build_expressions
from .system import System

__all__ = ["System", "build_expressions", "build_system", "latex_equations"]
