"""The shape of a cell as a polygon or a solid, and the types that all readers have in common.

Start at `Body` in `bodies.py`. `polygons.py` implements it on two axes, and `solids.py` on three,
with the help of `surfaces.py` and `slices.py`.
"""
