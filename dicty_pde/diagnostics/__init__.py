"""Look at a simulation from outside, and warn of what makes its result doubtful.

Start at `watch.py`. `preview.py` has what the command `check` prints.
"""
