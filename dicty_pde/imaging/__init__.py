"""Read the shape of a cell from an image or an outline, and turn it into a phase field.

`pixels` reads images and `outlines` reads lists of points. Both give the polygons and solids that
`bodies` defines. Nothing here depends on a model. Start at `shape_profile` in `shapes.py`.
"""
