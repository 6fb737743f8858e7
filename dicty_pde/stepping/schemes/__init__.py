"""The coefficients of every time scheme, and the parts of a step that are neither bulk nor band.

Those parts step the scalars, extrapolate the balanced fields and evaluate the rates. Start at
`tables.py`. `scalars.py` has the simplest example of a `Scheme`.
"""
