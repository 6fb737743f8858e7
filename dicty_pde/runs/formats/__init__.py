"""A module for each kind of stored file, which both writes and reads it.

Start at `series.py`, the simplest. `runs/writer.py` calls the writers, and `runs/run.py` the
readers.
"""
