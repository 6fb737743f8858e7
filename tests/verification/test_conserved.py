"""Amounts are found under their weights, and only where the equations do conserve them."""

import pytest

from dicty_pde.verification.case import load_case
from dicty_pde.verification.conserved import conserved_amounts

LINE = """grid = { bounds = [[1, 2]], shape = [64], periodic = false }
time = { end = 0.2, dt = 0.005 }
checks = [{ kind = 'settings' }]
fields.rho.initial = "x^2"
fields.u.initial = 1
"""


def amounts(write_case, equation, more=""):
    """Return the first and the last value of each amount that is found."""
    text = f'{LINE}fields.u.equation = "{equation}"\n{more}'
    (context,) = load_case(write_case(text, None)).contexts
    run = context.short_run(None)
    found = conserved_amounts(run.system, context.equations(), run)
    return [[float(run.samples[k].value(amount.formula)) for k in (0, -1)] for amount in found]


@pytest.mark.parametrize(
    ("equation", "amount"),
    [
        ("ddt(u) = diff(x*(diff(u, x) + 2*u), x)/x", 3 / 2),
        ("rho*ddt(u) = div(grad(u) + [2]*u)", 7 / 3),
        ("ddt(u) = 3*div(grad(u) + [2]*u)/rho", 7 / 3),
        ("ddt(u) = laplace(u) + where(t > 0.1, div(u*[2*x]), 0)", 1),
        ("ddt(u) + 2*diff(u, x) = laplace(u)", 1),
    ],
)
def test_a_weighted_amount_is_found_and_kept(write_case, equation, amount):
    ((first, last),) = amounts(write_case, equation)
    assert first == pytest.approx(amount, rel=1e-4)  # the error of the midpoint rule
    assert last == pytest.approx(first, rel=1e-12)


@pytest.mark.parametrize(
    ("equation", "more"),
    [
        ("ddt(u) = laplace(u) - where(t > 0.19, u, 0)", ""),
        ("ddt(u) = laplace(u) + where(t > 0.19, x, 0)*diff(u^2, x)", ""),
        ("ddt(u) = diff(x*diff(u, x), x)/x - u/1000", ""),
        ("ddt(u) = laplace(u)", 'fields.u.boundary."x+".flux = 1'),
    ],
)
def test_no_amount_is_found_where_something_is_lost(write_case, equation, more):
    assert amounts(write_case, equation, more) == []
