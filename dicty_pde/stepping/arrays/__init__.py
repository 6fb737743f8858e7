"""The arrays of a run, their Fourier transforms, and the threads that work on them.

Nothing here knows time. Start at `workspace.py`.
"""
