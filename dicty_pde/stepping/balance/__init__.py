"""Solve the equations that have no time derivative.

Start at `solve.py`.
"""
