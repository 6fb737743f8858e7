"""What a simulation checks and measures, apart from the error of each step.

Start at `soundness.py`, which refuses a start that cannot work. `periodicity.py` finds jumps at the
edge of the box, `costs.py` predicts memory, disk and time, and `rounding.py` measures the noise in
the rates.
"""
