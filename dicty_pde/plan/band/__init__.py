"""Plan the fields that live on the membrane of a cell, or inside it.

Such a field is solved only on a *band* of nodes, which a phase field, its *carrier*, marks out. The
fields of a band are also called its *species*. Start at `plan.py`, which describes the result, then
read `planner.py`. docs/numerics/bands.md has the method.
"""
