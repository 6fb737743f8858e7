"""Plan the fields that live on the membrane of a cell, or inside it.

Start at `plan.py`, which is the result, then read `planner.py`.
"""
