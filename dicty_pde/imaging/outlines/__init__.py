"""Read outlines from tables of points and from ImageJ ROIs.

Start at `outlines.py`, where a new format of outlines joins.
"""
