"""Choose the length of each step, and say why a run cannot go on.

Start at `controller.py`. `accuracy.py` says how large an error may be, and `switches.py` finds the
times at which an equation jumps. docs/numerics/controller.md derives the rules.
"""
