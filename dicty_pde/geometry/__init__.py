"""The outline or surface of a cell, found from its phase field.

Nothing here knows a run or a file. Start at `contour.py` for two axes and `mesh.py` for three.
"""
