"""The arrays of a run, their Fourier transforms, and the threads that work on them.

Nothing here depends on time or on a time scheme. Start at `workspace.py`, which holds the arrays,
and then read `fourier.py`.
"""
