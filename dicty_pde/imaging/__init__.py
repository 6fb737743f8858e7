"""Cell shapes from images and outlines, and the phase fields that they give.

Nothing here knows a model. `pixels` and `outlines` read files into the shapes of `bodies`.
Start at `shapes.py`.
"""
