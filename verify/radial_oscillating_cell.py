"""The area of the model `oscillating_cell`, by finite differences along its radius.

    python verify/radial_oscillating_cell.py

prints the reference values of library_oscillating_cell.toml, each with an estimate of its error.

The equations
-------------
The model is that of Ghabache and others (2021). Its cell starts as a disc and stays one, so the
phase field phi and the outward velocity u depend only on the distance r from the centre. The
curvature term of the model then cancels the term phi_r/r of the Laplacian, which leaves

    phi_t = -u phi_r + Gamma epsilon (phi_rr - G'(phi)/epsilon^2),    G = 18 phi^2 (1 - phi)^2.

The forces balance at every instant. With mu = phi_rr + phi_r/r - G'(phi)/epsilon^2, this reads

    0 = (r S)_r/r - T/r - gamma epsilon mu phi_r - (xi + xi_M m phi) u.

Here S is the stress along the radius, and T is the stress round the circle:

    S = 2 nu phi u_r + eta_M phi m - eta_A epsilon phi a phi_r^2,    T = 2 nu phi u/r + eta_M phi m.

The actin a and the myosin m lie in the rim, which is phi less a disc whose radius is smaller than
the cell's by `rim_width`. Let s = sin(2 pi t/period). In the first half of the period a is the rim
times (1 + s)/2, and m is zero. In the second half m is the rim times (1 - s)/2, and a is zero.

In the second table the friction xi u becomes xi phi u, so that none acts outside the cell. In that
friction and in the viscosity, phi is then raised by 1e-6, which keeps u defined everywhere.

The method
----------
The package solves for a vector on a square grid, by iteration. This script cuts the disc r < 25
into rings of width h. It keeps phi and S in the middle of each ring, and u on the circles between
the rings. Central differences turn the balance into a tridiagonal system, which is solved directly.
The velocity is zero at the centre and at r = 25, far outside the cell. Each half of the period is
integrated separately, by scipy's LSODA, because the stresses jump between them.

The error goes as h^2, so (4 A(h) - A(2 h))/3 is a much better area than A(h). This is Richardson's
extrapolation. For it and for the differences, see LeVeque, Finite Difference Methods for Ordinary
and Partial Differential Equations (2007).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import solve_banded

TIMES = (0.0, 25.0, 50.0, 75.0, 100.0)  # the quarters of a period
COLUMNS = ("xi u", "xi phi u")
START_RADIUS = 8.0
OUTER_RADIUS = 25.0


@dataclass(frozen=True)
class Parameters:
    """The defaults are those of `oscillating_cell`."""

    epsilon: float = 2.0
    Gamma: float = 0.4
    gamma: float = 20.0
    nu: float = 1000.0
    xi: float = 0.5
    xi_M: float = 4.0
    eta_A: float = 1000.0
    eta_M: float = 80.0
    period: float = 100.0
    rim_width: float = 2.0


def between(values: np.ndarray) -> np.ndarray:
    """The mean of each two neighbours."""
    return (values[1:] + values[:-1]) / 2


def areas(rings: int, tolerance: float, friction_outside: bool) -> np.ndarray:
    """The integral of phi at each of TIMES. The tolerance is that of a step in time."""
    p, h = Parameters(), OUTER_RADIUS / rings
    r = h * (np.arange(rings) + 0.5)
    circle = between(r)

    def disc(radius: float) -> np.ndarray:
        return (1 + np.tanh(3 * (radius - r) / p.epsilon)) / 2

    def area(phi: np.ndarray) -> np.ndarray:
        return 2 * np.pi * h * r @ phi

    def velocity(phi: np.ndarray, force: np.ndarray, myosin: np.ndarray) -> np.ndarray:
        """The u at which viscosity and friction take up this force, on the inner circles."""
        inside = np.maximum(phi, 0) + (0 if friction_outside else 1e-6)
        friction = p.xi * (1 if friction_outside else inside) + p.xi_M * myosin * phi
        link = 2 * p.nu * inside * r / h**2
        own = 2 * p.nu * between(inside) / circle + circle * between(friction)
        bands = np.array([-link[:-1], link[:-1] + link[1:] + own, -link[1:]])
        return solve_banded((1, 1), bands, circle * force)

    def rate(t: float, phi: np.ndarray, spreading: bool) -> np.ndarray:
        step = np.diff(phi, prepend=phi[0], append=phi[-1]) / h  # phi_r on all the circles
        slope = between(step)
        relaxation = np.diff(step) / h - 36 * phi * (1 - phi) * (1 - 2 * phi) / p.epsilon**2
        rim = phi - disc(np.sqrt(area(phi) / np.pi) - p.rim_width)
        active = rim * (1 + abs(np.sin(2 * np.pi * t / p.period))) / 2
        actin, myosin = (active, 0 * active) if spreading else (0 * active, active)
        force = (
            np.diff(p.eta_M * phi * myosin) / h
            - np.diff(r * p.eta_A * p.epsilon * phi * actin * slope**2) / (h * circle)
            - p.gamma * p.epsilon * between(relaxation + slope / r) * step[1:-1]
        )
        u = np.concatenate([[0], velocity(phi, force, myosin), [0]])
        return p.Gamma * p.epsilon * relaxation - between(u * step)

    phi = disc(START_RADIUS)
    result = [area(phi)]
    for times, spreading in ((TIMES[:3], True), (TIMES[2:], False)):
        # Only diffusion is stiff, so the implicit steps need just three diagonals of the Jacobian.
        run = solve_ivp(
            rate,
            (times[0], times[-1]),
            phi,
            "LSODA",
            times[1:],
            args=(spreading,),
            rtol=tolerance,
            atol=tolerance,
            lband=1,
            uband=1,
        )
        if not run.success:
            raise RuntimeError(run.message)
        result.extend(area(run.y))
        phi = run.y[:, -1]
    return np.array(result)


def table(rings: int, tolerance: float) -> np.ndarray:
    """A row of COLUMNS for each time, extrapolated from this many rings and half as many."""
    fine, coarse = (
        np.transpose([areas(count, tolerance, outside) for outside in (True, False)])
        for count in (rings, rings // 2)
    )
    return (4 * fine - coarse) / 3


def main(rings: int = 2000, tolerance: float = 1e-9) -> None:
    values = table(rings, tolerance)
    in_space = abs(values - table(rings // 2, tolerance))
    in_time = abs(values - table(rings, 10 * tolerance))
    print(f"The areas come from {rings} and {rings // 2} rings, at a tolerance of {tolerance:g}.")
    print("The errors are the changes with half the rings, and with 10 times the tolerance.")
    print(f"{'t':>4}{'friction':>12}{'area':>12}{'space':>8}{'time':>8}")
    for j, i in np.ndindex(values.T.shape):
        label = f"{TIMES[i]:4g}{COLUMNS[j]:>12}"
        print(f"{label}{values[i, j]:12.4f}{in_space[i, j]:8.0e}{in_time[i, j]:8.0e}")


if __name__ == "__main__":
    main()
