"""The speed of the model `contracting_cell`, by shooting.

    python verify/shooting_contracting_cell.py

prints the reference values of library_contracting_cell.toml, each with an estimate of its error.

The equations
-------------
The model follows Recho, Putelat and Truskinovsky, Physical Review Letters 111, 108102 (2013). We
measure x in units of the cell's length L, speeds in units of D/L and the stress s in units of xi D.
A cell that moves steadily at the speed V has the myosin c and, relative to itself, the flow w.
With Z = eta/(xi L^2) = 1/4, these obey

    Z w' = s - Q c,    s' = w + V,    c' = w c.

The first equation defines the stress, and the second balances it against friction. The third says
that diffusion takes back all the myosin that the flow brings. The flow vanishes at x = 0 and at
x = 1, the stress is the same at both ends, and the mean of c is 1.

For a small V we can put c = 1 in the product w c, which makes the equations linear. They then have
a solution only if tan(k/2) = Q k/2, where Q = 1 + Z k^2. The least positive root k gives the
threshold, which is the contractility Q at which the cell starts to move.

The method
----------
The package follows the cell in time on a grid. This script solves for the steady motion directly.
For a given V it guesses s(0), c(0) and Q, integrates the equations to x = 1 by the classical
Runge-Kutta method, and lets a root finder correct the guess until the conditions there hold. This
is the simple shooting method; see Stoer and Bulirsch, Introduction to Numerical Analysis, section
7.3. Giving V in place of Q rules out the resting cell, which solves the equations for every Q. The
speed is raised from zero in stages, each starting from the result of the last, until Q passes the
value that is wanted. Brent's method then finds V within the last stage.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq, root

Z = 0.25
MULTIPLES = (1.25, 2.0)  # of the threshold
STAGE = 0.5  # the rise in speed from one stage to the next


def threshold() -> float:
    """The least Q at which the cell moves."""
    k = brentq(lambda k: np.sin(k / 2) - (1 + Z * k**2) * k / 2 * np.cos(k / 2), 1, np.pi)
    return 1 + Z * k**2


def miss(guess: np.ndarray, V: float, steps: int) -> np.ndarray:
    """By how much a shot with these s(0), c(0) and Q misses the three conditions at x = 1."""
    s_0, c_0, Q = guess

    def slope(state: np.ndarray) -> np.ndarray:
        w, s, c, _ = state  # the last unknown is the integral of c
        return np.array([(s - Q * c) / Z, w + V, w * c, c])

    state, h = np.array([0, s_0, c_0, 0]), 1 / steps
    for _ in range(steps):
        k_1 = slope(state)
        k_2 = slope(state + h / 2 * k_1)
        k_3 = slope(state + h / 2 * k_2)
        k_4 = slope(state + h * k_3)
        state = state + h / 6 * (k_1 + 2 * k_2 + 2 * k_3 + k_4)
    w, s, _, myosin = state
    return np.array([w, s - s_0, myosin - 1])


def shoot(V: float, guess: np.ndarray, steps: int) -> np.ndarray:
    """The s(0), c(0) and Q of the cell that moves at the speed V."""
    found = root(miss, guess, args=(V, steps), tol=1e-12)
    if not abs(found.fun).max() < 1e-9:
        raise RuntimeError(f"Shooting found no steady motion at the speed {V:g}.")
    return found.x


def speed(multiple: float, steps: int) -> float:
    """V at this multiple of the threshold, with this many Runge-Kutta steps along the cell."""
    critical = threshold()
    V, Q = 0.0, multiple * critical
    before = last = np.array([critical, 1, critical])  # the resting cell, at the threshold
    while last[2] < Q:
        V += STAGE
        before, last = last, shoot(V, 2 * last - before, steps)

    def excess(trial: float) -> float:
        guess = last + (trial - V) / STAGE * (last - before)
        return shoot(trial, guess, steps)[2] - Q

    return brentq(excess, V - STAGE, V)


def main(steps: int = 200) -> None:
    print(f"The threshold is Q = {threshold():.9f}. It is exact but for rounding.")
    print(f"The speeds take {steps} steps. Each error is the change from {steps // 2} steps.")
    print(f"{'Q/threshold':>12}{'V L/D':>12}{'error':>8}")
    for multiple in MULTIPLES:
        value = speed(multiple, steps)
        print(f"{multiple:12g}{value:12.7f}{abs(value - speed(multiple, steps // 2)):8.0e}")


if __name__ == "__main__":
    main()
