"""Each operator against sympy's own calculus, on explicit functions."""

import numpy as np
import pytest
import sympy as sp

from dicty_pde.language.places import Place
from dicty_pde.language.syntax import Written
from dicty_pde.language.vocabulary import ARITY, ELEMENTARY
from dicty_pde.symbolic import build_expressions, build_system
from dicty_pde.symbolic.nodes import COORDINATES, TIME, Ddt, DomainIntegral, Partial
from dicty_pde.symbolic.operators import MEANINGS

x, y, _ = COORDINATES
t = TIME
U = sp.sin(x + t) + sp.cos(x + 2 * y) / 3
PHI = sp.cos(x - y) / 4 + sp.sin(y) * (1 + t) / 5 + sp.S.Half
B = 2 + t**2
NODES = np.meshgrid(*[(np.arange(32) + 0.37) * 2 * np.pi / 32] * 2, indexing="ij")


def build(model, text):
    return build_expressions(model, [Written(text, ("e",), Place("test"))])[0]


def on_nodes(expression):
    function = sp.lambdify((x, y, t), expression, ["scipy", "numpy"], cse=True)
    return np.broadcast_to(function(*NODES, 0.3), NODES[0].shape)


def explicit(expression, u=U):
    """Put functions in place of the unknowns, and carry the operators out."""
    if expression.is_Symbol:
        return {"u": u, "phi": PHI, "b": B, "k": sp.Float(0.7)}.get(expression.name, expression)
    arguments = [explicit(argument, u) for argument in expression.args]
    if isinstance(expression, Partial):
        return sp.diff(arguments[0], *zip((x, y), expression.orders, strict=True))
    if isinstance(expression, Ddt):
        return sp.diff(arguments[0], t)
    if isinstance(expression, DomainIntegral):
        return sp.Float(on_nodes(arguments[0]).mean() * 4 * np.pi**2)
    return expression.func(*arguments) if arguments else expression


def gradient(function):
    return sp.Matrix([function.diff(x), function.diff(y)])


ACROSS = gradient(PHI) * gradient(PHI).T / gradient(PHI).dot(gradient(PHI))
ALONG = sp.eye(2) - ACROSS
FLUX = sp.Matrix([U * y, U**2])


def test_every_function_has_a_meaning():
    assert MEANINGS.keys() == ARITY.keys()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("laplace(u^2)", (U**2).diff(x, 2) + (U**2).diff(y, 2)),
        ("div(u*[y, u])", FLUX.jacobian([x, y]).trace()),
        ("norm(grad(u) - [1, 2]/2)", sp.sqrt((U.diff(x) - 0.5) ** 2 + (U.diff(y) - 1) ** 2)),
        ("diff(diff(b*u*x^2, x), y)", (B * U * x**2).diff(x, y)),
        ("diff(u^3*phi + dot(grad(phi), [u, 0]), u)", 3 * U**2 * PHI + PHI.diff(x)),
        ("dot(grad_par(u, phi), [1, 2])", (ALONG * gradient(U)).dot([1, 2])),
        ("dot(grad_perp(u, phi), [1, 2])", (ACROSS * gradient(U)).dot([1, 2])),
        ("div_par([u*y, u^2], phi)", (ALONG * FLUX.jacobian([x, y])).trace()),
        ("div_perp([u*y, u^2], phi)", (ACROSS * FLUX.jacobian([x, y])).trace()),
        ("ddt(t*b*(1 + phi)^u*diff(u, x))", (t * B * (1 + PHI) ** U * U.diff(x)).diff(t)),
        ("ddt(integral(phi^2))", sp.Float(4 * np.pi**2 * 1.3 / 25)),
        ("integral(x)/integral(1)", sp.Float(NODES[0].mean())),
    ],
)
def test_operator(plane, text, expected):
    found = explicit(build(plane(), text))
    np.testing.assert_allclose(on_nodes(found), on_nodes(expected), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(
    "call",
    [f"{name}(phi/2 + 0.1)" for name in ELEMENTARY if ARITY[name] == (1, 1) and name != "acosh"]
    + ["acosh(2 + u^2)", "abs(u)", "atan2(u, phi)", "mod(u, phi + 1)", "min(u, phi)"]
    + ["max(u, phi, 0.4)", "where(u > phi or u < -1, u^2, phi)"],
)
def test_the_derivative_of_each_function_matches_a_finite_difference(plane, call):
    value, derivative = build(plane(), call), build(plane(), f"diff({call}, u) + diff({call}, phi)")
    points = np.random.default_rng(1).uniform((-1.5, 0.1), (1.5, 0.9), (20, 2))
    for u, phi in points:

        def at(expression, step, u=u, phi=phi):
            values = {"u": u + step, "phi": phi + step}
            return float(expression.subs({s: values[s.name] for s in expression.free_symbols}))

        assert at(derivative, 0) == pytest.approx(
            (at(value, 1e-6) - at(value, -1e-6)) / 2e-6, abs=1e-6
        )


@pytest.mark.parametrize(
    "energy",
    [
        "integral(u^4 + k*(1 + phi*u^2)*dot(grad(u), grad(u)))",
        "integral((laplace(u) - u^3)^2)",
        "integral(diff(diff(u, x), y)^2*phi + div(u*grad(u*phi))*u)",
        "b*log(integral(u^2))*integral(phi*u) + (integral(u^3) - 1)^2",
        "integral((u*phi - integral(u*phi))^2)",
    ],
)
def test_variation_gives_the_directional_derivative_of_the_energy(plane, energy):
    direction = sp.cos(x) + sp.sin(x - y) + sp.cos(x + 2 * y) + 1
    value, force = build(plane(), energy), build(plane(), f"variation({energy}, u)")
    weights = {-2: 1, -1: -8, 1: 8, 2: -1}
    difference = sum(w * explicit(value, U + n * 1e-4 * direction) for n, w in weights.items())
    derivative = on_nodes(explicit(force) * direction).mean() * 4 * np.pi**2
    assert derivative == pytest.approx(float(difference.subs(t, 0.3)) / 12e-4, rel=1e-7)


@pytest.mark.parametrize(
    "equation",
    [
        "k*ddt(phi*u) + u = laplace(u)",
        "u = (1 + u^2)*(ddt(u) - 1) - ddt(b*u)",
        "ddt(exp(u)) = ddt(phi)",
        "where(x > 3, 2*ddt(u), ddt(u) + u) = 1",
    ],
)
def test_the_rate_satisfies_its_equation(plane, equation):
    model = plane(overrides={"fields.u.equation": equation})
    field = build_system(model).fields[0]
    left, right = (build(model, side) for side in equation.split("="))
    residual = (left - right).xreplace({Ddt(field.symbol): field.rate})
    assert not field.rate.has(Ddt(field.symbol))
    np.testing.assert_allclose(on_nodes(explicit(residual)), 0, atol=1e-11)


def test_the_calculus_works_in_three_dimensions(plane):
    model = plane(overrides={"grid.bounds": [[0, 1]] * 3, "grid.shape": [4] * 3})
    curvature = build(model, "div_par([x, y, z], x^2 + y^2 + z^2)")
    assert sp.simplify(curvature) == 2
