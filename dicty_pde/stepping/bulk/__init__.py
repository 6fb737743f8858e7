"""The time schemes of fields on the whole grid, which are implicit in Fourier space.

Start at `base.py`, then read `multistep.py`.
"""
