"""Stage 3: continuous equations become a discrete plan of loops, transforms and reductions.

Start at `plan.py`, which describes the result, then read `planner.py`, which makes it. `ir` has
the buffers and instructions that a plan is written in, `lower` turns expressions into those, and
`band` plans the fields on a cell's membrane or inside it.
"""

from .plan import Plan
from .planner import make_plan

__all__ = ["Plan", "make_plan"]
