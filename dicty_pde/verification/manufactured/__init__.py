"""The method of manufactured solutions: test the solver on a solution that is known exactly.

For an equation du/dt = f(u), choose any smooth function U(x, t), and add the forcing s = dU/dt -
f(U). Then U solves du/dt = f(u) + s exactly, and the solver's error is u - U.

Start reading at solution.py, which computes the forcing. fields.py chooses U, study.py measures the
orders of convergence, and terms.py checks each term of an equation.
"""
