"""The `bench` command: times this package beside other solvers of the same equations.

Costs are given in the unit F, the time of one FFT and its inverse, so that they can be compared
between machines. Start reading at suite.py, which calls each measurement in turn.
docs/performance.md has the results.
"""
