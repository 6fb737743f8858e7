"""The speed of the model `keratocyte`, by finite differences in a frame that moves with the cell.

    python verify/differences_keratocyte.py

prints the reference values of library_keratocyte.toml, each with an estimate of its error.

The equations
-------------
The model follows Ziebert, Swaminathan and Aranson, Journal of the Royal Society Interface 9, 1084
(2012). The phase field rho is 1 in the cell and 0 outside, and the vector p is the mean orientation
of its actin:

    rho_t = laplace(rho) - (1 - rho)(delta - rho) rho - alpha p . grad(rho),
    p_t = D_p laplace(p) - (decay + decay_outside (1 - rho^2)) p
          - beta grad(rho) - gamma (p . grad(rho)) p,
    delta = 1/2 + mu (A - pi radius^2) - sigma |p|^2.

Here A is the integral of rho. At the start rho = (1 + tanh((radius - r)/sqrt(8)))/2, where r is the
distance from the origin, and p = (rho/2, 0). The centroid X is the integral of x rho/A, so its
speed V is the integral of (x - X) rho_t/A.

The method
----------
The package moves its periodic grid by whole nodes to follow the cell. This script works in a frame
that moves smoothly at the speed V, so that each field u gains the term V u_x and the centroid stays
at the origin. The cell is symmetric about the x axis, so only the half y > 0 is computed. The ghost
values beyond each edge of the box are mirror images, with a change of sign for the component of p
that crosses the edge. The other three edges are so far from the cell that they hardly matter.

Derivatives are central differences of order 6, with the weights of Fornberg, Mathematics of
Computation 51, 699 (1988), and integrals are taken by the midpoint rule. That leaves three ordinary
differential equations for each node, which is the method of lines. They are solved by the classical
Runge-Kutta method, whose step must shrink as the square of the spacing to stay stable.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

TIMES = (20.0, 80.0, 100.0)
FIRST_DERIVATIVE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
SECOND_DERIVATIVE = np.array([2, -27, 270, -490, 270, -27, 2]) / 180


@dataclass(frozen=True)
class Parameters:
    """The defaults are those of `keratocyte`."""

    alpha: float = 2.0
    beta: float = 1.0
    sigma: float = 1.2
    gamma: float = 0.5
    mu: float = 0.1
    radius: float = 15.0
    D_p: float = 0.2
    decay: float = 0.1
    decay_outside: float = 0.4


def differences(weights: np.ndarray, nodes: int, signs: Sequence[int]) -> np.ndarray:
    """For each field, the matrix that applies these weights along one axis. The field's ghost
    values are its mirror images, times its sign."""
    matrices = []
    for sign in signs:
        same = np.eye(nodes)
        padded = np.vstack([sign * same[2::-1], same, sign * same[:-4:-1]])
        matrices.append(sum(weight * padded[i : i + nodes] for i, weight in enumerate(weights)))
    return np.array(matrices)


def speeds(h: float, dt: float, reach: float, times: Sequence[float] = TIMES) -> np.ndarray:
    """V at each time, with the spacing h, in the box where |x| and y are less than `reach`."""
    q, nodes = Parameters(), round(reach / h)
    x = h * (np.arange(-nodes, nodes) + 0.5)[:, None]
    y = h * (np.arange(nodes) + 0.5)
    # The fields are rho, p_x and p_y, in this order.
    by_x = differences(FIRST_DERIVATIVE / h, 2 * nodes, [1, -1, 1])
    by_xx = differences(SECOND_DERIVATIVE / h**2, 2 * nodes, [1, -1, 1])
    by_y = differences(FIRST_DERIVATIVE / h, nodes, [1])[0].T
    by_yy = differences(SECOND_DERIVATIVE / h**2, nodes, [1, 1, -1]).transpose(0, 2, 1)

    def rate_and_speed(fields: np.ndarray) -> tuple[np.ndarray, float]:
        rho, p = fields[0], fields[1:]
        slopes = by_x @ fields
        gradient = np.array([slopes[0], rho @ by_y])
        push = p[0] * gradient[0] + p[1] * gradient[1]
        area = 2 * h**2 * rho.sum()
        delta = 0.5 + q.mu * (area - np.pi * q.radius**2) - q.sigma * (p[0] ** 2 + p[1] ** 2)
        loss = q.decay + q.decay_outside * (1 - rho**2) + q.gamma * push
        rate = by_xx @ fields + fields @ by_yy
        rate[0] -= (1 - rho) * (delta - rho) * rho + q.alpha * push
        rate[1:] = q.D_p * rate[1:] - loss * p - q.beta * gradient
        centroid = (x * rho).sum() / rho.sum()
        V = ((x - centroid) * rate[0]).sum() / rho.sum()
        return rate + V * slopes, V

    rho = (1 + np.tanh((q.radius - np.hypot(x, y)) / np.sqrt(8))) / 2
    fields, now, result = np.array([rho, rho / 2, 0 * rho]), 0.0, []
    for time in times:
        steps = math.ceil((time - now) / dt - 1e-9)
        length = (time - now) / steps
        for _ in range(steps):
            k_1 = rate_and_speed(fields)[0]
            k_2 = rate_and_speed(fields + length / 2 * k_1)[0]
            k_3 = rate_and_speed(fields + length / 2 * k_2)[0]
            k_4 = rate_and_speed(fields + length * k_3)[0]
            fields = fields + length / 6 * (k_1 + 2 * k_2 + 2 * k_3 + k_4)
        now = time
        result.append(rate_and_speed(fields)[1])
    return np.array(result)


def main(
    h: float = 0.4, dt: float = 0.025, reach: float = 32.0, times: Sequence[float] = TIMES
) -> None:
    wider = 1.25 * h
    values, coarse = speeds(h, dt, reach, times), speeds(wider, dt, reach, times)
    long_steps = speeds(wider, 2 * dt, reach, times)
    large_box = speeds(wider, 2 * dt, 1.25 * reach, times)
    errors = abs(np.diff([values, coarse, long_steps, large_box], axis=0))
    print(f"The spacing is {h:g}, the step is {dt:g}, and the reach of the box is {reach:g}.")
    print(f"The errors are the changes as the spacing becomes {wider:g}, then the step {2 * dt:g},")
    print(f"and then the reach {1.25 * reach:g}.")
    print(f"{'t':>4}{'speed':>12}{'space':>8}{'time':>8}{'box':>8}")
    for time, value, row in zip(times, values, errors.T, strict=True):
        print(f"{time:4g}{value:12.6f}" + "".join(f"{error:8.0e}" for error in row))


if __name__ == "__main__":
    main()
