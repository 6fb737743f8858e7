"""The time scheme of fields on a band: the membrane of a cell, or its inside.

Start at `scheme.py`. `membership.py` finds a band's nodes, and the other modules keep the amount of
a field as the band moves.
"""
