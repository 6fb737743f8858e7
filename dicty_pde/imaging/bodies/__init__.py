"""The shape of a cell as a polygon or a solid, and the values that all readers share.

Start at `bodies.py`.
"""
