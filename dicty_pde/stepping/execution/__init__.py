"""Run the programs of a plan on the arrays, with their ghost values and random numbers.

Start at `executor.py`. `interface.py` says what a time scheme must offer.
"""
