"""Standard problems of pattern formation, each stated for this package, exponax and py-pde."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One problem, as each of the three solvers needs it."""

    name: str
    text: str  # our model file, whose last field is the one that is compared
    stepper: str  # the class in exponax.stepper
    options: Mapping[str, Any]  # its arguments
    rates: Mapping[str, str]  # the equations for py-pde
    euler_step: float  # py-pde's step, just within its limit of stability
    fewest_steps: int  # the number of steps from which each method is refined
    reference_steps: int  # this many steps of etdrk4 leave an error of about 1e-6
    offset: float = 0.0  # exponax's field is ours minus this
    # The linear operator as a function of the Laplacian, if that of exponax's class differs.
    linear: Callable[[Any], Any] | None = None
    free_mean: bool = False  # nothing depends on the mean, and exponax removes it


def _kuramoto_sivashinsky(laplacian: Any) -> Any:
    return -laplacian - laplacian**2


def _gray_scott_rates(diffusivity: float, feed: float) -> dict[str, str]:
    return {
        "u": f"{diffusivity}*laplace(u) - u*v**2 + {feed}*(1 - u)",
        "v": f"{diffusivity / 2}*laplace(v) + u*v**2 - {feed + 0.06}*v",
    }


def _gray_scott(name: str, text: str, diffusivity: float, feed: float, **steps: Any) -> Problem:
    rates = _gray_scott_rates(diffusivity, feed)
    for field, rate in rates.items():
        text += f'fields.{field}.equation = "ddt({field}) = {rate.replace("**", "^")}"\n'
    options = {"diffusivity_1": diffusivity, "diffusivity_2": diffusivity / 2}
    options |= {"feed_rate": feed, "kill_rate": 0.06}
    return Problem(name, text, "reaction.GrayScott", options, rates, **steps)


PROBLEMS = (
    Problem(
        "PFHub 1a, 200^2",
        """
        grid = { bounds = [[0, 200], [0, 200]], shape = [200, 200] }
        time = { end = 100, dt = 5 }
        definitions.F = "integral(5*(c - 0.3)^2*(0.7 - c)^2 + dot(grad(c), grad(c)))"
        fields.c.initial = '''0.5 + 0.01*(cos(0.105*x)*cos(0.11*y) + (cos(0.13*x)*cos(0.087*y))^2
          + cos(0.025*x - 0.15*y)*cos(0.07*x - 0.02*y))'''
        fields.c.equation = "ddt(c) = 5*laplace(variation(F, c))"
        """,
        "reaction.CahnHilliard",
        {
            "diffusivity": 5.0,
            "gamma": 2.0,
            "first_order_coefficient": -0.8,
            "third_order_coefficient": 20.0,
        },
        {"c": "5*laplace(20*(c - 0.5)**3 - 0.8*c - 2*laplace(c))"},
        euler_step=2.7e-3,
        fewest_steps=100,
        reference_steps=1400,
        offset=0.5,
    ),
    _gray_scott(
        "Gray-Scott, 256^2",
        """
        grid = { bounds = [[-1.25, 1.25], [-1.25, 1.25]], shape = [256, 256] }
        time = { end = 1000, dt = 50 }
        definitions.seed = "where(max(abs(x), abs(y)) < 10*2.5/256, 1, 0)"
        fields.u.initial = "(1 - seed/2)*(0.99 + 0.02*random_uniform())"
        fields.v.initial = "seed/4*(0.99 + 0.02*random_uniform())"
        """,
        diffusivity=2e-5,
        feed=0.04,
        euler_step=1.0,
        fewest_steps=35,
        reference_steps=800,
    ),
    Problem(
        "Kuramoto-Sivashinsky, 160^2",
        """
        grid = { bounds = [[0, 60], [0, 60]], shape = [160, 160] }
        time = { end = 30, dt = 1.5 }
        definitions = { X = "pi*x/30", Y = "pi*y/30" }
        fields.u.initial = "sin(X + 2*Y) + cos(3*X - Y + 1) + sin(5*X + 2)*cos(4*Y)"
        fields.u.equation = "ddt(u) = -laplace(u + laplace(u)) - dot(grad(u), grad(u))/2"
        """,
        "KuramotoSivashinsky",
        {},
        {"u": "-laplace(u + laplace(u)) - gradient_squared(u)/2"},
        euler_step=6e-4,
        fewest_steps=35,
        reference_steps=1600,
        linear=_kuramoto_sivashinsky,
        free_mean=True,
    ),
    Problem(
        "Kuramoto-Sivashinsky, 128",
        """
        grid = { bounds = [[0, "32*pi"]], shape = [128] }
        time = { end = 30, dt = 1.5 }
        fields.u.initial = "cos(x/16)*(1 + sin(x/16))"
        fields.u.equation = "ddt(u) = -laplace(u + laplace(u)) - diff(u^2, x)/2"
        """,
        "KuramotoSivashinskyConservative",
        {},
        {"u": "-laplace(u + laplace(u)) - d_dx(u**2)/2"},
        euler_step=0.05,
        fewest_steps=12,
        reference_steps=800,
    ),
    _gray_scott(
        "Gray-Scott, 32^3",
        """
        grid = { bounds = [[0, 2], [0, 2], [0, 2]], shape = [32, 32, 32] }
        time = { end = 1000, dt = 50 }
        fields.u.initial = "1 - exp(-100*((x - 2/2.05)^2 + (y - 2/2.05)^2 + (z - 2/2.15)^2))"
        fields.v.initial = "exp(-100*((x - 1)^2 + 2*(y - 1)^2 + 2*(z - 1)^2))"
        """,
        diffusivity=3e-4,
        feed=0.035,
        euler_step=1.6,
        fewest_steps=50,
        reference_steps=2000,
    ),
)
