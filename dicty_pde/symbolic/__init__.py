"""Stage 2: a checked model becomes continuous equations in sympy."""

from .build import build_system
from .latex import latex_equations
from .plain import build_expressions
from .system import System

__all__ = ["System", "build_expressions", "build_system", "latex_equations"]
