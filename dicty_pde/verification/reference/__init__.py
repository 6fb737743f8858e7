"""A second, independent reading of a model's text, against which the solver is checked.

It shares the parser with the solver and nothing else: it has its own algebra and calculus, and uses
no sympy. A fault in the symbolic stage therefore cannot hide by occurring on both sides.

Start reading at formula.py, which defines the `Formula`. equations.py turns a model into formulas,
and evaluation.py computes their values on a grid.
"""

from .equations import Equation, Equations, Term
from .evaluation import Evaluation, Value, root_mean_square
from .formula import Formula

__all__ = ["Equation", "Equations", "Evaluation", "Formula", "Term", "Value", "root_mean_square"]
