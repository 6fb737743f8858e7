"""Lowering: rewrite continuous expressions as stencils, transforms and reductions on the grid.

A *lowered* expression has no operators left, only arithmetic on buffers and slots, so that a kernel
can compute it. A *uniform* one has the same value at every position. Start at `lowering.py`.
"""
