"""Take a model with populations apart into one model for each kind of cell and one for the grid.

Start at `assembly.py`.
"""
