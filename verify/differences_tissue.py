"""Two and three cells of the model `soft_cell`, by finite differences on the whole box.

    python verify/differences_tissue.py

prints the reference values of library_tissue.toml, each with an estimate of its error.

The equations
-------------
The model is that of Mueller, Yeomans and Doostmohammadi, Physical Review Letters 122, 048004
(2019), in the form that their code celadro has. Cell i has the phase field phi_i, which obeys

    d phi_i/dt = -V_i - J_i - v_i . grad(phi_i).

The term V_i keeps up the cell's interface and holds its area near A_0 = pi R^2. The term J_i gives
the repulsion and the adhesion of the other cells j:

    V_i = gamma (8 phi_i (1 - phi_i)(1 - 2 phi_i)/lambda - 2 lambda laplace(phi_i))
          - 4 mu/A_0 (1 - (integral of phi_i^2)/A_0) phi_i,
    J_i = the sum over j of 2 kappa/lambda phi_i phi_j^2 - 2 omega lambda laplace(phi_j).

Each cell moves as a whole, under the stress of all cells k, itself included:

    xi v_i = the integral of stress . grad(phi_i),
    stress = the sum over k of phi_k (J_k I + zeta S_k),
    S_k = the integral of |grad(phi_k)|^2 I/2 - grad(phi_k) grad(phi_k)^T.

Here I is the identity matrix, and the matrix S_k measures how cell k is deformed. A cell starts as
(1 + tanh((start_radius - r)/lambda))/2, where r is the distance from its centre. The box is
periodic, and runs from -32 to 32 along both axes.

The method
----------
The package gives each cell a small patch that moves with it. This script keeps every cell on the
whole box. It takes derivatives by central differences of order 6, with the weights of Fornberg,
Mathematics of Computation 51, 699 (1988), and integrals by the trapezoidal rule. That leaves one
ordinary differential equation for each cell and node, which is the method of lines. They are solved
by scipy's Runge-Kutta method of order 5, which chooses its own steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import correlate1d

COLUMNS = ("x", "y", "area")
SIZE = 64.0
FIRST_DERIVATIVE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
SECOND_DERIVATIVE = np.array([2, -27, 270, -490, 270, -27, 2]) / 180


@dataclass(frozen=True)
class Problem:
    """The cells' centres, the times of interest, and parameters with `soft_cell`'s defaults."""

    positions: tuple[tuple[float, float], ...]
    times: tuple[float, ...]
    gamma: float = 0.02
    mu: float = 5.0
    lambda_: float = 3.0
    R: float = 8.0
    xi: float = 1.0
    kappa: float = 0.2
    omega: float = 0.0
    zeta: float = 0.0
    start_radius: float = 7.0


PROBLEMS = {
    "pair": Problem(((8, 0), (-8, 0)), (100, 500), kappa=0.1),
    "adhesion": Problem(((8, 0), (-8, 0)), (100, 500), kappa=0.1, omega=0.005),
    "triple": Problem(((9, 0), (-5, 7), (-5, -8)), (300,), zeta=0.003),
}


def rate(phi: np.ndarray, h: float, p: Problem) -> np.ndarray:
    """The time derivative of phi, whose axes count the cells, x and y."""

    def difference(weights: np.ndarray, axis: int) -> np.ndarray:
        return correlate1d(phi, weights, axis, mode="wrap")

    def integral(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The integral of a product, for each cell."""
        return h**2 * np.einsum("...xy,...xy->...", first, second)[:, None, None]

    def others(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=0) - values

    phi_x, phi_y = (difference(FIRST_DERIVATIVE / h, axis) for axis in (1, 2))
    laplacian = difference(SECOND_DERIVATIVE / h**2, 1) + difference(SECOND_DERIVATIVE / h**2, 2)
    A_0 = np.pi * p.R**2
    V = p.gamma * (8 / p.lambda_ * phi * (1 - phi) * (1 - 2 * phi) - 2 * p.lambda_ * laplacian)
    V -= 4 * p.mu / A_0 * (1 - integral(phi, phi) / A_0) * phi
    J = 2 * p.kappa / p.lambda_ * phi * others(phi**2) - 2 * p.omega * p.lambda_ * others(laplacian)
    S_xx = (integral(phi_y, phi_y) - integral(phi_x, phi_x)) / 2  # S_yy is -S_xx
    S_xy = -integral(phi_x, phi_y)
    even, stretch, shear = ((phi * part).sum(axis=0) for part in (J, p.zeta * S_xx, p.zeta * S_xy))
    v_x = (integral(even + stretch, phi_x) + integral(shear, phi_y)) / p.xi
    v_y = (integral(shear, phi_x) + integral(even - stretch, phi_y)) / p.xi
    return -V - J - v_x * phi_x - v_y * phi_y


def table(p: Problem, nodes: int, tolerance: float) -> np.ndarray:
    """A row for each time: the centroid of the first cell's phi, and the integral of its square."""
    h = SIZE / nodes
    axis = h * (np.arange(nodes) + 0.5) - SIZE / 2
    x, y = axis[:, None], axis[None, :]

    def nearest(offset: np.ndarray) -> np.ndarray:
        """The shortest way to cover this offset in the periodic box."""
        return (offset + SIZE / 2) % SIZE - SIZE / 2

    r = np.array([np.hypot(nearest(x - x_0), nearest(y - y_0)) for x_0, y_0 in p.positions])
    start = (1 + np.tanh((p.start_radius - r) / p.lambda_)) / 2
    run = solve_ivp(
        lambda _, phi: rate(phi.reshape(start.shape), h, p).ravel(),
        (0, p.times[-1]),
        start.ravel(),
        t_eval=p.times,
        rtol=tolerance,
        atol=tolerance,
    )
    if not run.success:
        raise RuntimeError(run.message)
    rows = []
    for phi in run.y.T.reshape(-1, *start.shape)[:, 0]:
        total = phi.sum()
        rows.append([(x * phi).sum() / total, (y * phi).sum() / total, h**2 * (phi**2).sum()])
    return np.array(rows)


def main(nodes: int = 128, tolerance: float = 1e-8) -> None:
    fewer = 3 * nodes // 4
    print(f"Each axis has {nodes} nodes, and the tolerance of a step is {tolerance:g}.")
    print(f"The errors are the changes with {fewer} nodes, and then with 100 times the tolerance.")
    print(f"{'':10}{'t':>4}{'':6}{'value':>12}{'space':>8}{'time':>8}")
    for name, p in PROBLEMS.items():
        values, coarse = table(p, nodes, tolerance), table(p, fewer, tolerance)
        in_space, in_time = abs(values - coarse), abs(coarse - table(p, fewer, 100 * tolerance))
        for i, j in np.ndindex(values.shape):
            label = f"{name:10}{p.times[i]:4g}{COLUMNS[j]:>6}"
            print(f"{label}{values[i, j]:12.5f}{in_space[i, j]:8.0e}{in_time[i, j]:8.0e}")


if __name__ == "__main__":
    main()
