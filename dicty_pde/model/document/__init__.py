"""The keys of a model file: reading, merging, overriding and validating them.

Start at `schema.py`, which has every key, then read `reading.py`.
"""
