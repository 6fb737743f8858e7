"""The time scheme of fields on the membrane of a cell, or inside it.

Start at `scheme.py`.
"""
