"""Read outlines from tables of points and from ImageJ's regions of interest (ROIs).

Start at `outlines.py`, which picks a reader by the file's first bytes; add a new format there.
`rois.py` and `tables.py` are the readers, and the other modules serve `tables.py`.
"""
