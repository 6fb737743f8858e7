"""The time schemes of bulk fields, which live on the whole grid and are stepped in Fourier space.

Start at `multistep.py`, which has the default scheme, and then read `damping.py`, which chooses its
implicit part. `exponential.py` has the scheme of fourth order, and `base.py` what the two share.
"""
