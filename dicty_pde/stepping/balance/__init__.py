"""Solve the balances, which are the equations that have no time derivative.

Start at `solve.py`. docs/numerics/balances.md describes the method.
"""
