"""The second reading of the text, against the standard library and sympy's own calculus."""

import math

import numpy as np
import pytest
import sympy as sp

from dicty_pde.language.vocabulary import ARITY, ELEMENTARY
from dicty_pde.model import parse_model
from dicty_pde.symbolic.system import Grid
from dicty_pde.verification.reference import Equations, root_mean_square
from dicty_pde.verification.sample import Sample, nodes

GRID = Grid(((0, 2 * math.pi), (0, 2 * math.pi)), (48, 40))
X, Y = nodes(GRID)
x, y = sp.symbols("x y")
U, W = sp.sin(x + 2 * y) / 2 + sp.cos(x), sp.exp(sp.sin(y) / 3) * sp.cos(x - y)


def on_grid(expression):
    return sp.lambdify((x, y), expression)(X, Y) + 0 * X * Y


def value(text, **parameters):
    model = parse_model(
        f"""grid = {{ bounds = [[0, 1], [0, 1]], shape = [8, 8] }}
        time = {{ end = 1, dt = 1 }}
        parameters = {{ a = 0, b = 0 }}
        fields = {{ u = {{}}, w = {{}} }}
        definitions.asked = "{text}" """
    )
    sample = Sample(0.0, GRID, parameters, {"u": on_grid(U), "w": on_grid(W)})
    return sample.value(Equations(model).read(model.definitions["asked"]))


@pytest.mark.parametrize("name", ELEMENTARY)
def test_every_function_and_its_derivative(name):
    a = 1.7 if name == "acosh" else 0.7
    b = 0.3
    step = 1e-6
    call = f"{name}({', '.join('ab'[: ARITY[name][0]])})"

    def plain(a, b):
        return ELEMENTARY[name](*(a, b)[: ARITY[name][0]])

    assert value(call, a=a, b=b) == pytest.approx(plain(a, b), rel=1e-14)
    derivative = (plain(a + step, b + 2 * step) - plain(a - step, b - 2 * step)) / (2 * step)
    found = value(f"diff({call}, a) + 2*diff({call}, b)", a=a, b=b)
    assert found == pytest.approx(derivative, abs=1e-8)


def test_comparisons_and_powers():
    found = value("where(x > y and not x > 4 or y <= 1, (x - 3)^3, x^-2 + 2^y)")
    assert np.allclose(found, np.where((X > Y) & (X <= 4) | (Y <= 1), (X - 3) ** 3, X**-2 + 2**Y))


def laplace(e):
    return e.diff(x, 2) + e.diff(y, 2)


ALONG_NORMAL = W.diff(x) * U.diff(x) + W.diff(y) * U.diff(y)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("laplace(u^3*w)", laplace(U**3 * W)),
        ("div([u*w, sin(w)])", (U * W).diff(x) + sp.sin(W).diff(y)),
        ("dot(grad_perp(u, w), grad(w))", ALONG_NORMAL),
        ("dot(grad_par(u, w), grad(w))", sp.S.Zero),
        ("div_par([x, y], w) + 2*div_perp([x, y], w)", sp.S(3)),
        ("variation(integral(w*laplace(u)^2), u)", 2 * laplace(W * laplace(U))),
        ("variation(integral(u^2)^2, u)", 4 * (2.5 * sp.pi**2) * U),
        ("variation(integral(w^2*integral(u^2))/integral(w^2), u)", 2 * U),
        ("variation(integral(u*initial(integral(u^2))), u)", 2.5 * sp.pi**2),
    ],
)
def test_calculus(text, wanted):
    assert np.allclose(value(text), on_grid(wanted), atol=1e-8)


def test_the_norm_ignores_only_nodes_without_weight():
    assert root_mean_square(np.array([3, 4, np.nan]), np.array([1, 1, 0])) == math.sqrt(12.5)
    assert math.isnan(root_mean_square(np.array([3, np.nan])))
    assert math.isnan(root_mean_square(np.ones(2), 0))
