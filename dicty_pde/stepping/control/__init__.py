"""Choose the length of each step, and say why a run cannot go on.

Start at `controller.py`.
"""
