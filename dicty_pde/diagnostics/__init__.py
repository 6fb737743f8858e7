"""Inspect a simulation from outside, and warn of what makes its result doubtful.

Start at `watch.py`. `cells.py` adds the warnings about populations, and `preview.py` has what the
command `check` prints.
"""
