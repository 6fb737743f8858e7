"""Lowering: rewrite continuous expressions as stencils, transforms and reductions on the grid.

Start at `lowering.py`.
"""
