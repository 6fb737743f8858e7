"""Find the outline or the surface of a cell from its phase field.

Start at `health.py`, which takes a field and returns the cell's one boundary, or says what is wrong
with it. It uses `contour.py` on two axes and `mesh.py` on three. Nothing here depends on a run or a
file.
"""
