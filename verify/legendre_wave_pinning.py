"""The model `wave_pinning_sphere` on a sharp sphere, by a series of Legendre polynomials.

    python verify/legendre_wave_pinning.py

prints the reference values of library_wave_pinning_sphere.toml, each with an estimate of its error.

The equations
-------------
An active protein a diffuses on the unit sphere, and its inactive form b is well mixed:

    a_t = D laplace(a) + b (k_0 + a^2/(K^2 + a^2)) - a,    b = 1 - 3 mean(a).

The reaction is that of Mori, Jilkine and Edelstein-Keshet, Biophysical Journal 94, 3684 (2008). At
the start a = exp(-10 d^2), where d is the distance from a point that lies 0.85 from the centre. So
a depends only on z, the cosine of the angle from the axis through that point, and

    d^2 = 1 + 0.85^2 - 1.7 z,    laplace(a) = ((1 - z^2) a_z)_z.

The method
----------
The package spreads the sphere over a thin shell in a grid with three axes. This script writes a as
a sum of the Legendre polynomials P_l(z), each times a coefficient that depends on time. The
Laplacian of P_l is -l (l + 1) P_l, so diffusion only makes each coefficient decay, and the mean of
a is the coefficient of P_0. The reaction is evaluated at the nodes of Gauss's rule, which then
gives its coefficients. This is a spectral Galerkin method; see Boyd, Chebyshev and Fourier Spectral
Methods (2001). The coefficients are followed in time by scipy's Runge-Kutta method of order 8.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss, legval, legvander
from scipy.integrate import solve_ivp

TIMES = (10.0, 50.0)
COLUMNS = ("b", "greatest a")


@dataclass(frozen=True)
class Parameters:
    """The defaults are those of `wave_pinning_sphere`."""

    D: float = 0.005
    k_0: float = 0.1
    K: float = 0.3


def table(terms: int, tolerance: float, times: Sequence[float] = TIMES) -> np.ndarray:
    """A row of COLUMNS for each time. The tolerance is that of a step in time."""
    p, degree = Parameters(), np.arange(terms)
    z, weights = leggauss(2 * terms)
    to_values = legvander(z, terms - 1)
    to_series = (degree[:, None] + 0.5) * to_values.T * weights

    def rate(_: float, series: np.ndarray) -> np.ndarray:
        a, b = to_values @ series, 1 - 3 * series[0]
        reaction = b * (p.k_0 + a**2 / (p.K**2 + a**2)) - a
        return to_series @ reaction - p.D * degree * (degree + 1) * series

    start = to_series @ np.exp(-10 * (1 + 0.85**2 - 1.7 * z))
    run = solve_ivp(rate, (0, times[-1]), start, "DOP853", times, rtol=tolerance, atol=tolerance)
    if not run.success:
        raise RuntimeError(run.message)
    places = np.cos(np.linspace(0, np.pi, 2001))
    return np.array([[1 - 3 * series[0], legval(places, series).max()] for series in run.y.T])


def main(terms: int = 128, tolerance: float = 1e-11) -> None:
    values = table(terms, tolerance)
    in_space = abs(values - table(terms // 2, tolerance))
    in_time = abs(values - table(terms, 100 * tolerance))
    print(f"The series has {terms} terms, and the tolerance of a step is {tolerance:g}.")
    print("The errors are the changes with half the terms, and with 100 times the tolerance.")
    print(f"{'t':>4}{'':12}{'value':>12}{'space':>8}{'time':>8}")
    for i, j in np.ndindex(values.shape):
        label = f"{TIMES[i]:4g}{COLUMNS[j]:>12}"
        print(f"{label}{values[i, j]:12.7f}{in_space[i, j]:8.0e}{in_time[i, j]:8.0e}")


if __name__ == "__main__":
    main()
