"""The shape of least bending energy of the model `vesicle`, by the Ritz method.

    python verify/ritz_vesicle.py

prints the reference values of library_vesicle.toml, each with an estimate of its error.

The equations
-------------
A closed membrane with the principal curvatures c_1 and c_2 has the bending energy

    E = kappa/2 times the integral of (c_1 + c_2)^2 over its area,

which is 8 pi kappa for any sphere. We seek the least E among the shapes whose area A and volume V
have a given reduced volume, v = 6 sqrt(pi) V/A^(3/2). Neither E nor v depends on the size. For v
between about 0.65 and 1 the best shape is a surface of revolution that is longer than it is wide;
see Seifert, Berndl and Lipowsky, Physical Review A 44, 1182 (1991).

Let s be the arc length along the outline, from 0 at one pole to pi at the other, and let psi(s) be
the angle of the tangent. The distance r from the axis and the height z then obey

    r' = cos(psi),    z' = sin(psi),    c_1 = psi',    c_2 = sin(psi)/r,

and A and V are the integrals of 2 pi r and of pi r^2 z' over s.

The method
----------
The package lets a diffuse interface relax on a grid with three axes. This script has a sharp
surface and no time. The Ritz method writes the unknown function as a short series, here

    psi = s + a_1 sin(2 s) + a_2 sin(4 s) + ... + a_n sin(2 n s),

and minimises over the coefficients. Every such outline is closed, and has two equal halves. The
integrals are taken by Gauss's rule. At the minimum, the gradient of E is a multiple of the gradient
of v, by Lagrange's rule. A root finder solves these equations, together with the one for v.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.optimize import root

REDUCED_VOLUME = 0.9
NUDGE = 1e-5  # the step of the central differences that give the gradients


class Shape(NamedTuple):
    energy: float  # in units of a sphere's
    aspect: float  # the length over the greatest width
    reduced_volume: float


@cache
def gauss_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights for the interval from 0 to 1."""
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


def shape(a: np.ndarray) -> Shape:
    """The figures of the surface with these coefficients."""
    k = 2 * np.arange(1, len(a) + 1)
    nodes, weights = gauss_rule(4 * len(a) + 16)

    def psi(s: np.ndarray) -> np.ndarray:
        return s + np.sin(s[..., None] * k) @ a

    def radius(s: np.ndarray) -> np.ndarray:
        return s * (np.cos(psi(np.outer(s, nodes))) @ weights)

    s, ds = np.pi / 2 * nodes, np.pi / 2 * weights  # one half of the outline
    r, rise = radius(s), np.sin(psi(s))
    curvature = 1 + np.cos(np.outer(s, k)) @ (k * a) + rise / r
    area = 4 * np.pi * r @ ds
    volume = 2 * np.pi * (r**2 * rise) @ ds
    return Shape(
        energy=(r * curvature**2) @ ds / 4,
        aspect=(rise @ ds) / radius(np.linspace(0, np.pi / 2, 101)).max(),
        reduced_volume=6 * np.sqrt(np.pi) * volume / area**1.5,
    )


def best_shape(reduced_volume: float, terms: int) -> Shape:
    """The long shape of least energy, among those with this many terms."""

    def conditions(unknowns: np.ndarray) -> np.ndarray:
        a, multiplier = unknowns[:-1], unknowns[-1]

        def lagrangian(coefficients: np.ndarray) -> float:
            figures = shape(coefficients)
            return figures.energy + multiplier * figures.reduced_volume

        gradient = [(lagrangian(a + d) - lagrangian(a - d)) / (2 * NUDGE) for d in nudges]
        return np.array([*gradient, shape(a).reduced_volume - reduced_volume])

    nudges, start = NUDGE * np.eye(terms), np.zeros(terms + 1)
    # Near a sphere the multiplier is 2. A positive a_1 draws the shape out along its axis.
    start[0], start[-1] = 1.5 * np.sqrt(1 - reduced_volume), 2
    found = root(conditions, start, tol=1e-10, options={"eps": 1e-10})
    if not abs(found.fun).max() < 1e-8:
        raise RuntimeError(f"No shape was found at the reduced volume {reduced_volume:g}.")
    return shape(found.x[:-1])


def main(terms: int = 12) -> None:
    fine, coarse = best_shape(REDUCED_VOLUME, terms), best_shape(REDUCED_VOLUME, terms // 2)
    print(f"The reduced volume is {REDUCED_VOLUME:g}, and the series has {terms} terms.")
    print(f"Each error is the change from {terms // 2} terms.")
    print(f"{'':16}{'value':>12}{'error':>8}")
    print(f"{'E/(8 pi kappa)':16}{fine.energy:12.7f}{abs(fine.energy - coarse.energy):8.0e}")
    print(f"{'length/width':16}{fine.aspect:12.7f}{abs(fine.aspect - coarse.aspect):8.0e}")


if __name__ == "__main__":
    main()
