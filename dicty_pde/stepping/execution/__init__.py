"""Run the programs of a plan on the arrays, with their ghost values and random numbers.

Start at `executor.py`. To write or change a time scheme, read `interface.py`, which says what a
scheme must offer.
"""
