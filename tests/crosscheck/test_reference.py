"""The finite-volume reference against closed forms, for each family and each kind of wall."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy.integrate import quad
from scipy.optimize import brentq

from crosscheck.problems import (
    Axis,
    Cosine,
    Layer,
    Problem,
    Profile,
    Reaction,
    Reservoir,
    Species,
    Wall,
)
from crosscheck.reference.extrapolation import solve
from crosscheck.reference.mesh import Mesh
from crosscheck.reference.solvers import solve_on_grid

LINE, RING = Axis(0, 1, 16, False), Axis(0, 1, 16, True)
CLOSED, ONE = Wall("closed"), Profile(1)
SINE = Profile(0, 1, (Cosine(0, 0.5, -pi / 2),))
COSINE = Profile(0, 1, (Cosine(0, 0.5),))
SOURCE, DECAY = Reaction(ONE, (0,)), Reaction(Profile(-1), (1,))


def wall(kind, datum=0, rate=0, rising=False):
    return Wall(kind, Profile(datum), rate, rising)


def line(family, end, low, high, initial=ONE, k=ONE, axis=LINE, **terms):
    return Problem(family, (axis,), (Species("u", initial, k, ((low, high),), **terms),), end)


def steady(low, high, **terms):
    return line("balance", None, low, high, **terms)


def beam(end, both, initial=ONE, **terms):
    return line("fourth-order", end, both, both, initial, Profile(0), stiffness=1, **terms)


def oblique():
    """The start is a sum of two diagonal modes, which decay at different rates."""
    tensor = ((1, 0.5), (0.5, 1))
    start = Profile(0, 1, (Cosine(0, 1), Cosine(1, 1)))
    species = Species("u", start, ONE, ((), ()), tensor=tensor)

    def exact(x, y):
        slow, fast = exp(-4 * pi**2 * 0.01), exp(-12 * pi**2 * 0.01)
        return (slow * cos(2 * pi * (x - y)) + fast * cos(2 * pi * (x + y))) / 2

    return Problem("transport", (RING, RING), (species,), 0.01), exact


def oblique_walls():
    """u = Re(f(y) exp 2πix), with f″ + 2πi f′ = 4π² f, f(0) = 1 and f′ + πi f = 0 at the top."""
    walls = ((), (Wall("value", Profile(0, 1, (Cosine(0, 1),))), CLOSED))
    species = Species("u", ONE, ONE, walls, tensor=((1, 0.5), (0.5, 1)))
    root, height = pi * 3**0.5, 0.25

    def exact(x, y):
        return cos(2 * pi * x - pi * y) * np.cosh(root * (height - y)) / np.cosh(root * height)

    return Problem("balance", (RING, Axis(0, height, 8, False)), (species,), None), exact


def three_axes():
    start = Profile(0, 1, (Cosine(0, 0.5, -pi / 2), Cosine(1, 0.5), Cosine(2, 1)))
    walls = ((wall("value"), wall("value")), (CLOSED, CLOSED), ())
    axes = (Axis(0, 1, 8, False), Axis(0, 2, 8, False), Axis(0, 3, 12, True))
    decay = exp(-0.05 * pi**2 * (1 + 1 / 4 + 4 / 9))
    problem = Problem("transport", axes, (Species("u", start, ONE, walls),), 0.05)
    return problem, lambda x, y, z: decay * sin(pi * x) * cos(pi * y / 2) * cos(2 * pi * z / 3)


def exchange():
    """The sum of the species only diffuses, and their difference also decays at the rate 2."""
    walls = ((CLOSED, CLOSED),)
    forth = (Reaction(Profile(-1), (1, 0)), Reaction(ONE, (0, 1)))
    back = (Reaction(ONE, (1, 0)), Reaction(Profile(-1), (0, 1)))
    u = Species("u", COSINE, ONE, walls, reactions=forth)
    w = Species("w", Profile(0), ONE, walls, reactions=back)
    amplitude = exp(-0.1 * pi**2) * (1 + exp(-0.2)) / 2
    return Problem("reaction", (LINE,), (u, w), 0.1), lambda x: amplitude * cos(pi * x)


def reads_field():
    """w = 2 throughout, so that u″ = u with u(0) = 1 and u′ = −2 u at 1."""
    sink = (Reaction(Profile(-1), (1, 0)),)
    u = Species("u", ONE, ONE, ((wall("value", 1), wall("reads-field", rate=1)),), reactions=sink)
    w = Species("w", ONE, ONE, ((wall("value", 2), CLOSED),))
    problem = Problem("reaction", (LINE,), (u, w), None)
    return problem, lambda x: (3 * exp(1 - x) - exp(x - 1)) / (3 * exp(1) - exp(-1))


def reads_scalar():
    """u = cos(m x) exp(−m² t) and b = u(1) solve it if −m² cos m = rate (sin(m)/m − cos m)."""
    m = 2.0
    rate = -(m**2) * cos(m) / (sin(m) / m - cos(m))
    start = Profile(0, 1, (Cosine(0, m / (2 * pi)),))
    problem = line("transport", 0.2, CLOSED, Wall("reads-scalar"), start)
    return replace(problem, reservoir=Reservoir(cos(m), rate)), lambda x: cos(m * x) * exp(-0.8)


def robin_mode():
    """cos(m x) has the outward derivative −2 u at 1 if m tan m = 2."""
    m = brentq(lambda m: m * np.tan(m) - 2, 0.1, 1.5)
    start = Profile(0, 1, (Cosine(0, m / (2 * pi)),))
    problem = line("wave", 1, CLOSED, wall("robin-derivative", 0, 2), start)
    return problem, lambda x: cos(m * x) * cos(m)


def damped_string(friction, viscosity):
    """The amplitude obeys a″ + 2 d a′ + π² a = 0."""
    d = (friction + viscosity * pi**2) / 2
    omega = (pi**2 - d**2) ** 0.5
    amplitude = exp(-0.7 * d) * (cos(0.7 * omega) + d / omega * sin(0.7 * omega))
    problem = line("wave", 0.7, wall("value"), wall("value"), SINE)
    problem = replace(problem, friction=friction, viscosity=viscosity)
    return problem, lambda x: amplitude * sin(pi * x)


def nonlinear_balance():
    """u = 1/(x + 1) solves u″ = 2 u³."""
    cubic = (Reaction(Profile(-2), (3,)),)
    return steady(
        wall("value", 1), wall("derivative", -0.25), reactions=cubic
    ), lambda x: 1 / (x + 1)


def layers():
    """The flux is x, so u(x) is the integral of x/k from x to 1."""
    k = Profile(1, -0.99, (Layer(0, 0.25, 0.5),))

    def exact(x):
        return (1 - x**2) / 2 + 99 * (0.25 - np.clip(x, 0.25, 0.5) ** 2) / 2

    return steady(CLOSED, wall("value"), k=k, reactions=(SOURCE,)), exact


def potential_step():
    """The flux is x, so u exp(V) is the integral of x exp(V) from x to 1."""
    potential = Profile(0, 1, (Layer(0, 0.25, 0.5),))

    def exact(x):
        psi = (1 - x**2) / 2 + (exp(1) - 1) * (0.25 - np.clip(x, 0.25, 0.5) ** 2) / 2
        return psi * np.where((x > 0.25) & (x < 0.5), exp(-1), 1)

    return steady(CLOSED, wall("value"), potential=potential, reactions=(SOURCE,)), exact


def varying():
    k = Profile(2, 1, (Cosine(0, 0.4, 1),))
    exact = np.vectorize(lambda x: quad(lambda s: 1 / (2 + cos(0.8 * pi * s + 1)), 0, x)[0])
    return steady(wall("value"), wall("flux", -1), k=k), exact


def radial():
    problem = steady(wall("value"), wall("derivative", 0.5), axis=Axis(1, 1, 16, False))
    return replace(problem, radial=True), np.log


def darcy():
    problem = line("darcy", None, CLOSED, wall("value"), gravity=2, reactions=(SOURCE,))
    return problem, lambda x: 2 * (1 - x) + (1 - x**2) / 2


def drifting_mode():
    start = Profile(0, 1, (Cosine(0, 1),))
    species = Species("u", start, ONE, ((),), drift=(Profile(6),), weight=Profile(2))
    problem = Problem("transport", (RING,), (species,), 0.05)
    return problem, lambda x: exp(-0.1 * pi**2) * cos(2 * pi * (x - 0.15))


def rising_string():
    """A wave enters from the left with the shape of the wall's value in time."""
    low = wall("value", 1, rising=True)
    problem = line("wave", 0.9, low, CLOSED, Profile(0), axis=Axis(0, 1, 32, False))
    return problem, lambda x: sin(pi * np.maximum(0.9 - x, 0) / 1.8) ** 4


def fourth_order_influx():
    """u⁗ + 4 u = 0, with u′ = 0 at both walls, and u‴ = 1 at 0 and 0 at 1."""
    roots = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    rows = [roots, roots * exp(roots), roots**3, roots**3 * exp(roots)]
    weights = np.linalg.solve(rows, [0, 0, 1, 0])
    bed = (Reaction(Profile(-4), (1,)),)
    problem = line(
        "fourth-order", None, wall("flux", -1), CLOSED, k=Profile(0), stiffness=1, reactions=bed
    )
    return problem, lambda x: (exp(np.outer(x, roots)) @ weights).real


def cahn_hilliard():
    """A small mode on u = 1 decays at π² (k + 3 cubic) + π⁴ stiffness."""
    start = Profile(1, 1e-2, (Cosine(0, 0.5),))
    problem = line("fourth-order", 0.02, CLOSED, CLOSED, start, stiffness=0.2, cubic=1e-3)
    return problem, lambda x: 1 + 1e-2 * cos(pi * x) * exp(-0.02 * (1.003 * pi**2 + 0.2 * pi**4))


CASES = {
    "values": (
        line("transport", 0.1, wall("value"), wall("value"), SINE),
        lambda x: exp(-0.1 * pi**2) * sin(pi * x),
    ),
    "closed": (
        line("transport", 0.1, CLOSED, CLOSED, COSINE),
        lambda x: exp(-0.1 * pi**2) * cos(pi * x),
    ),
    "closed with drift": (
        line("transport", 5, CLOSED, CLOSED, drift=(Profile(2),)),
        lambda x: 2 * exp(2 * x) / (exp(2) - 1),
    ),
    "open with drift": (
        steady(wall("value", 1), wall("derivative", 2 * exp(2)), drift=(Profile(2),)),
        lambda x: exp(2 * x),
    ),
    "robin flux": (
        steady(wall("robin-flux", 3, 0.5), wall("robin-flux", 0, 1), reactions=(DECAY,)),
        lambda x: exp(-x),
    ),
    "nonlinear diffusivity": (
        steady(wall("value", 1), wall("value", 2), nonlinear=True),
        lambda x: np.sqrt(1 + 3 * x),
    ),
    "clamped": (
        beam(None, wall("clamped", 1), reactions=(Reaction(Profile(24), (0,)),)),
        lambda x: 1 + x**2 * (1 - x) ** 2,
    ),
    "hinged": (beam(0.01, wall("value"), SINE), lambda x: exp(-0.01 * pi**4) * sin(pi * x)),
    "string": damped_string(0, 0),
    "friction": damped_string(1, 0),
    "viscosity": damped_string(0, 0.05),
    **{
        case.__name__: case()
        for case in (
            *(oblique, oblique_walls, three_axes, exchange, reads_field, reads_scalar, robin_mode),
            *(nonlinear_balance, layers, potential_step, varying, radial, darcy, drifting_mode),
            *(rising_string, fourth_order_influx, cahn_hilliard),
        )
    },
}


def exact_values(problem, exact, refinement):
    centres = Mesh(problem, refinement).centres()
    along = [a.start + a.length * s for a, s in zip(problem.axes, centres, strict=True)]
    return exact(*np.meshgrid(*along, indexing="ij"))


def error_on_grid(problem, exact, refinement):
    values = solve_on_grid(problem, refinement)[-1]["u"]
    return np.abs(values - exact_values(problem, exact, refinement)).max()


@pytest.mark.parametrize("name", CASES)
def test_the_order_is_two(name):
    coarse, fine = (error_on_grid(*CASES[name], refinement) for refinement in (1, 2))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("name", CASES)
def test_extrapolation_is_far_better_than_the_grid_and_knows_both_errors(name):
    problem, exact = CASES[name]
    solution = solve(problem)["u"]
    error = np.abs(solution.values - exact_values(problem, exact, 1)).max()
    grid_error = error_on_grid(problem, exact, 1)
    assert error < grid_error / 20
    assert error < 2 * np.abs(solution.own_error).max() + 1e-6
    assert np.abs(solution.grid_error).max() == pytest.approx(grid_error, rel=0.05)


def test_darcy_flow_has_its_flux():
    solution = solve(darcy()[0])["q0"]
    assert solution.values == pytest.approx((np.arange(16) + 0.5) / 16)


def test_the_error_in_time_comes_from_the_third_derivative():
    problem, _ = damped_string(0, 0)
    dt = problem.end / problem.steps
    assert solve(problem)["u"].step_error.max() == pytest.approx(0.7 * dt**2 * pi**3, rel=0.02)


def test_logistic_growth_follows_its_curve():
    growth = (Reaction(Profile(3), (1,)), Reaction(Profile(-3), (2,)))
    problem = line("reaction", 1, CLOSED, CLOSED, Profile(0.1), reactions=growth)
    assert solve(problem)["u"].values == pytest.approx(1 / (1 + 9 * exp(-3)), rel=1e-5)


def test_parts_of_walls_give_the_resistance_of_a_strip():
    """Electrodes cover the lower halves of both ends of a long strip.

    By conformal mapping each adds (2/π) log(1/sin(π/4)) to the resistance, which is otherwise
    length/width. The field is singular at an electrode's edge, so the order is only 1.
    """
    walls = ((wall("parts", 1), wall("parts", 0)), (CLOSED, CLOSED))
    axes = (Axis(0, 4, 32, False), Axis(0, 1, 8, False))
    problem = Problem("balance", axes, (Species("u", ONE, ONE, walls),), None)
    errors = []
    for refinement in (2, 4):
        u = solve_on_grid(problem, refinement)[-1]["u"]
        current = (u[0].mean() - u[-1].mean()) / (4 - 1 / (8 * refinement))
        errors.append(1 / current - (4 + 2 * np.log(2) / pi))
        assert u[0, 0] > u[0, -1]
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.1)
