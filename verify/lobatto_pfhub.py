"""The free energies of the models `pfhub_1b` and `pfhub_6a`, by polynomials on Lobatto's nodes.

    python verify/lobatto_pfhub.py

prints the reference values of library_pfhub_1b.toml and library_pfhub_6a.toml, each with an
estimate of its error.

The equations
-------------
These are the benchmarks 1b and 6a of NIST's PFHub; see Wheeler and others, Journal of Open Research
Software 7, 29 (2019). In both, a mixture c in a square box obeys the Cahn-Hilliard equation,

    c_t = M laplace(mu),    mu = f'(c) - kappa laplace(c) + k Phi,

with f = barrier (c - c_alpha)^2 (c_beta - c)^2. Neither c nor mu has a slope across a wall. In 1b
the charge k is zero. In 6a the electric potential Phi obeys

    permittivity laplace(Phi) = -k c.

It is 0 on the left wall and sin(y/7) on the right wall, and has no slope across the other two. The
free energy F is the integral of f + kappa |grad c|^2/2 + k c Phi/2.

The method
----------
The package has evenly spaced nodes. This script takes each field to be one polynomial of high
degree in x and y, given by its values on the nodes of the Gauss-Lobatto rule, which crowd towards
the walls. Let W be the diagonal matrix of that rule's weights, and let D be the matrix that
differentiates along one axis. Integration by parts shows that A = W^-1 D^T W D stands for minus the
second derivative of a function that has no slope at the ends. This is Galerkin's method with
numerical integration; see Canuto, Hussaini, Quarteroni and Zang, Spectral Methods: Fundamentals in
Single Domains (2006). In the basis of the eigenvectors of A, which we call modes, the Laplacian
just multiplies each coefficient by a number.

A step of Euler's method takes the term of fourth order at the new time, and the rest at the old
time. Each step is taken four times, in 1, 2, 3 and 4 parts, and the results are extrapolated to
parts of zero length; see Hairer and Wanner, Solving Ordinary Differential Equations II, section
IV.9. The start has a slope at the walls, which it loses quickly, so the first steps are shorter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import eval_legendre, roots_jacobi

TIMES = (1.0, 10.0, 20.0, 100.0)
# For each number of parts, the weight of its result in a cubic's value at parts of zero length.
EXTRAPOLATION = {1: -1 / 6, 2: 4.0, 3: -27 / 2, 4: 32 / 3}


@dataclass(frozen=True)
class Problem:
    """A benchmark. `size` is the side of its box, and `ripple` and `wavenumber` shape its start."""

    size: float
    ripple: float
    wavenumber: float
    k: float = 0.0
    permittivity: float = 90.0
    M: float = 5.0
    kappa: float = 2.0
    barrier: float = 5.0
    c_alpha: float = 0.3
    c_beta: float = 0.7

    def start(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 0.5 + self.ripple * (
            np.cos(self.wavenumber * x) * np.cos(0.11 * y)
            + (np.cos(0.13 * x) * np.cos(0.087 * y)) ** 2
            + np.cos(0.025 * x - 0.15 * y) * np.cos(0.07 * x - 0.02 * y)
        )


PROBLEMS = {
    "pfhub_1b": Problem(size=200, ripple=0.01, wavenumber=0.105),
    "pfhub_6a": Problem(size=100, ripple=0.04, wavenumber=0.2, k=0.09),
}


def lobatto(degree: int, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes from 0 to `size`, their weights, and the matrix D^T W D."""
    z = np.concatenate([[-1], roots_jacobi(degree - 1, 1, 1)[0], [1]])
    legendre = eval_legendre(degree, z)
    x, weights = size * (z + 1) / 2, size / (degree * (degree + 1) * legendre**2)
    D = legendre[:, None] / legendre / (x[:, None] - x + np.eye(degree + 1))
    D -= np.diag(D.sum(axis=1))  # this sets the diagonal so that a constant has no slope
    return x, weights, D.T * weights @ D


def modes(weights: np.ndarray, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues of A, the matrix of its eigenvectors, and the inverse of that matrix."""
    root = np.sqrt(weights)
    eigenvalues, vectors = np.linalg.eigh(stiffness / np.outer(root, root))
    return eigenvalues, vectors / root[:, None], vectors.T * root


def step_ends(start: float, end: float, dt: float) -> np.ndarray:
    """The times that cut a span into steps of at most dt. From t = 0 they grow as cubes."""
    power = 3 if start == 0 else 1
    steps = math.ceil(power * (end - start) / dt - 1e-9)
    return start + (end - start) * np.linspace(0, 1, steps + 1) ** power


def energies(p: Problem, degree: int, dt: float, times: Sequence[float] = TIMES) -> np.ndarray:
    """F at each of these times."""
    x, weights, stiffness = lobatto(degree, p.size)
    along, to_nodes, to_modes = modes(weights, stiffness)
    decay = along[:, None] + along  # minus the Laplacian multiplies each mode by this
    # Phi is given on the first and last node along x, so it has modes of its own between them.
    inner, inner_to_nodes, inner_to_modes = modes(weights[1:-1], stiffness[1:-1, 1:-1])
    electrode = to_modes @ np.sin(x / 7)
    from_electrode = np.outer(inner_to_modes @ (-stiffness[1:-1, -1] / weights[1:-1]), electrode)
    to_inner = inner_to_modes @ to_nodes[1:-1]
    from_inner = to_modes[:, 1:-1] @ inner_to_nodes

    def electric(series: np.ndarray) -> np.ndarray | float:
        """The coefficients of k Phi, from those of c."""
        if p.k == 0:
            return 0.0
        source = p.k / p.permittivity * to_inner @ series + from_electrode
        inside = from_inner @ (source / (inner[:, None] + along))
        return p.k * (inside + np.outer(to_modes[:, -1], electrode))

    def explicit_rate(series: np.ndarray) -> np.ndarray:
        c = to_nodes @ series @ to_nodes.T
        slope = 2 * p.barrier * (c - p.c_alpha) * (p.c_beta - c) * (p.c_alpha + p.c_beta - 2 * c)
        return -p.M * decay * (to_modes @ slope @ to_modes.T + electric(series))

    def step(series: np.ndarray, length: float) -> np.ndarray:
        first_rate, result = explicit_rate(series), np.zeros_like(series)
        for parts, weight in EXTRAPOLATION.items():
            h = length / parts
            damping = 1 / (1 + h * p.M * p.kappa * decay**2)
            trial = damping * (series + h * first_rate)
            for _ in range(parts - 1):
                trial = damping * (trial + h * explicit_rate(trial))
            result += weight * trial
        return result

    def energy(series: np.ndarray) -> float:
        """The modes are orthonormal, so the integral of a product is a sum over coefficients."""
        c = to_nodes @ series @ to_nodes.T
        f = p.barrier * (c - p.c_alpha) ** 2 * (p.c_beta - c) ** 2
        rest = series * (p.kappa * decay * series + electric(series)) / 2
        return float(weights @ f @ weights + rest.sum())

    series, now, result = to_modes @ p.start(x[:, None], x) @ to_modes.T, 0.0, []
    for time in times:
        for length in np.diff(step_ends(now, time, dt)):
            series = step(series, length)
        now = time
        result.append(energy(series))
    return np.array(result)


def main(degree_per_length: float = 1.2, dt: float = 0.125, times: Sequence[float] = TIMES) -> None:
    print("The errors are the changes with 4/5 of the degree, and with twice the step.")
    for name, p in PROBLEMS.items():
        degree = round(degree_per_length * p.size)
        values = energies(p, degree, dt, times)
        in_space = abs(values - energies(p, 4 * degree // 5, dt, times))
        in_time = abs(values - energies(p, degree, 2 * dt, times))
        print(f"\nFor {name} the degree is {degree}, and the step is {dt:g}.")
        print(f"{'t':>4}{'F':>12}{'space':>8}{'time':>8}")
        for i, time in enumerate(times):
            print(f"{time:4g}{values[i]:12.4f}{in_space[i]:8.0e}{in_time[i]:8.0e}")


if __name__ == "__main__":
    main()
