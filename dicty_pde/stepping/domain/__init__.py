"""All unknowns on one box of nodes, and the step that advances them together.

Start at `coupled.py` for what one step does, and at `domain.py` for where the numbers are kept.
"""
