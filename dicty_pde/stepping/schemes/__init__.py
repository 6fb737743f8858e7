"""The coefficients of every time scheme, and the parts that bulk and band schemes share.

Start at `tables.py`.
"""
