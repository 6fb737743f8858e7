"""All unknowns on one box of nodes, and the step that advances them together.

Start at `domain.py`, then read `coupled.py`.
"""
