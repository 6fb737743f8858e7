"""The paper's model on stock py-pde, written as its manual advises for speed.

That is a class with a numba rate, in loops around py-pde's own operators, and its explicit
solver. There is no band, so the weights of the membrane equations get a small floor.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pde

from ..model import load_model
from ..stepping import ModelPDE
from ..symbolic import build_system
from .flagship import END, ONE_PEAK, FlagshipResult, centroid_error
from .unit import ONE_THREAD, timed

DT = 1e-5  # the bending force makes 1.5e-5 unstable
FLOOR = 1e-4


class StockCell(pde.PDEBase):
    """The paper's equations for the state (phi, a, c, b), where b is uniform.

    Noise is left out, which makes this baseline look faster.
    """

    def __init__(self, parameters: Mapping[str, float]) -> None:
        super().__init__()
        self.parameters = parameters

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        rate = state.copy()
        rate.data = self.make_pde_rhs(state, backend="numba")(state.data, t)
        return rate

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable[..., Any]:
        grid = state.grid
        p = self.parameters
        laplace, gradient, divergence = (
            grid.make_operator(name, bc="periodic", backend=backend)
            for name in ("laplace", "gradient", "divergence")
        )
        eps, tau, gamma, kappa, stiffness, alpha = (
            p[name] for name in ("epsilon", "tau", "gamma", "kappa", "M", "alpha")
        )
        r_a, r_b, r_c, b_a, b_c, s_a, s_c = (
            p[name] for name in ("r_a", "r_b", "r_c", "b_a", "b_c", "s_a", "s_c")
        )
        tau_0 = p["tau_0"]
        bias = p["C_chem"]
        across, along = p["D_perp"], (p["D_a"], p["D_c"])  # normal and tangential diffusivities
        x, y = np.moveaxis(grid.cell_coords, -1, 0)
        distance = np.hypot(x - p["source_x"], y - p["source_y"])
        node_area = float(np.prod(grid.discretization))
        start = state[0].data
        start_grad_squared = (gradient(start) ** 2).sum(axis=0)
        rest_length = node_area * np.sum(
            eps / 2 * start_grad_squared + 18 * (start * (1 - start)) ** 2 / eps
        )

        nx, ny = grid.shape

        def rate(data: np.ndarray, t: float = 0) -> np.ndarray:
            phi, b = data[0], data[3, 0, 0]
            grad_phi = gradient(phi)
            # The first pass completes mu = laplace(phi) - G'(phi)/eps^2, where G = 18 q^2 is the
            # double well. It also sums the integrals, and finds the range of the source's distance.
            mu = laplace(phi)
            length = total = activator = 0.0
            near, far = np.inf, 0.0
            for i in range(nx):
                for j in range(ny):
                    q = phi[i, j] * (1 - phi[i, j])
                    weight = 18 / eps * q * q
                    mu[i, j] -= 36 / eps**2 * q * (1 - 2 * phi[i, j])
                    length += eps / 2 * (grad_phi[0, i, j] ** 2 + grad_phi[1, i, j] ** 2) + weight
                    total += weight
                    activator += weight * data[1, i, j]
                    if phi[i, j] > 0.5:
                        near, far = min(near, distance[i, j]), max(far, distance[i, j])

            # The second pass finds the rate of phi, and turns the gradients of a and c into fluxes.
            result = np.empty(data.shape)
            laplace_mu = laplace(mu)
            fluxes = (gradient(data[1]), gradient(data[2]))
            tension = stiffness * (node_area * length - rest_length)
            for i in range(nx):
                for j in range(ny):
                    q = phi[i, j] * (1 - phi[i, j])
                    phi_x, phi_y = grad_phi[0, i, j], grad_phi[1, i, j]
                    grad_squared = phi_x * phi_x + phi_y * phi_y
                    bending_force = laplace_mu[i, j] - 36 / eps**2 * (1 - 6 * q) * mu[i, j]
                    push = (alpha * min(data[1, i, j], 10.0) - tension) * np.sqrt(grad_squared)
                    speed = (gamma * mu[i, j] - kappa * bending_force + push) / tau
                    result[0, i, j] = speed
                    carried = 18 / eps * q * q * speed / (grad_squared + 1e-12)
                    for k in range(2):
                        ux, uy = fluxes[k][0, i, j], fluxes[k][1, i, j]
                        normal = eps / 2 / tau_0 * (across - along[k]) * (phi_x * ux + phi_y * uy)
                        normal += carried * data[k + 1, i, j]
                        diffusion = eps / 2 / tau_0 * along[k] * grad_squared
                        fluxes[k][0, i, j] = diffusion * ux + normal * phi_x
                        fluxes[k][1, i, j] = diffusion * uy + normal * phi_y

            # The third pass adds transport, dilution and reactions into the rates of a, c and b.
            div_a, div_c = divergence(fluxes[0]), divergence(fluxes[1])
            for i in range(nx):
                for j in range(ny):
                    q = phi[i, j] * (1 - phi[i, j])
                    a, c = data[1, i, j], data[2, i, j]
                    dilution = 36 / eps * q * (1 - 2 * phi[i, j]) * result[0, i, j]
                    inverse_weight = 1 / (18 / eps * q * q + FLOOR)
                    signal = 1 + bias * (far - distance[i, j]) / (far - near)
                    growth = signal * (a * a / b + b_a) / ((s_c + c) * (1 + s_a * a * a))
                    change_a, change_c = r_a * (growth - a) / tau_0, (b_c * a - r_c * c) / tau_0
                    result[1, i, j] = (div_a[i, j] - a * dilution) * inverse_weight + change_a
                    result[2, i, j] = (div_c[i, j] - c * dilution) * inverse_weight + change_c
                    result[3, i, j] = r_b / tau_0 * (activator / total - b)
            return result

        return rate


@pde.config(ONE_THREAD)
def stock_run(*, measure_error: bool) -> FlagshipResult:
    """Time 300 steps, or with `measure_error` the 100,000 that reach t = 1 and so give an error."""
    system = build_system(load_model("dicty", ONE_PEAK))
    state = ModelPDE(system).initial_state()
    x, y = np.moveaxis(state.grid.cell_coords, -1, 0)
    angle = np.arctan2(y, x)  # our start ends at the band's edge, but this one must fill the box
    state[1].data = 0.1 + 20 * np.exp(8 * (np.cos(angle) - 1) * (1 + 0.3 * np.sin(angle)))
    state[2].data = 0.3 * state[1].data
    solver = pde.EulerSolver(StockCell(system.parameters), backend="numba", adaptive=False)
    stepper = solver.make_stepper(state, DT)
    t = stepper(state, 0.0, DT)
    end = 1.0 if measure_error else t + 300 * DT
    seconds = timed(lambda: stepper(state, t, end))
    phi = state[0].data
    centroid = (float(np.sum(x * phi) / phi.sum()), float(np.sum(y * phi) / phi.sum()))
    errors = {1: centroid_error(1, centroid)} if measure_error else {}
    return FlagshipResult("stock py-pde", seconds * END / (end - t), True, errors)
