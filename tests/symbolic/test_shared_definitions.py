"""Chains of definitions, each of which uses the last at least twice.

Written out, a chain of 60 has 2^60 nodes or more. Its value is checked against the same recurrence
in numpy, and its cost is counted in function calls.
"""

import functools
import itertools
import math
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import sympy as sp

from dicty_pde.model import parse_model
from dicty_pde.symbolic import build_system, latex_equations
from dicty_pde.symbolic.graph import find, substitute, walk
from dicty_pde.symbolic.interning import depth
from dicty_pde.symbolic.nodes import Ddt, DomainIntegral, Partial
from dicty_pde.verification.manufactured.expectations import in_both
from dicty_pde.verification.manufactured.fields import exact_fields
from dicty_pde.verification.manufactured.solution import Solution, SolutionOnGrid
from dicty_pde.verification.reference import Equations
from dicty_pde.verification.silence import without_noise

SIZE = 8
X, Y = np.meshgrid(*[(np.arange(SIZE) + 0.5) * 2 * np.pi / SIZE] * 2, indexing="ij")
U, K = 0.5 + np.sin(X + 0.3) / 5 + np.cos(Y + 0.2) / 7, 0.7
AREA = 4 * np.pi**2
OPERATIONS = {
    sp.Add: np.add,
    sp.Mul: np.multiply,
    sp.Pow: np.power,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.Gt: np.greater,
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Ge: np.greater_equal,
    sp.And: np.logical_and,
    sp.Or: np.logical_or,
    sp.atan2: np.arctan2,
}

# One link, in which @ is the last definition, and the same link in numpy.
LINKS = {
    "sum": ("@ + 0.01*sin(@)", lambda d: d + 0.01 * np.sin(d)),
    "product": ("1.05*@*(1 - @/9)", lambda d: 1.05 * d * (1 - d / 9)),
    "hill": ("9*@*@/(1 + 8*@*@)", lambda d: 9 * d * d / (1 + 8 * d * d)),
    "factors": ("@*cos(@/9)", lambda d: d * np.cos(d / 9)),
    "power": ("(1 + @)^(@/2)/2", lambda d: (1 + d) ** (d / 2) / 2),
    "root": ("sqrt((@ + 1)^2)*(0.1 + @^2)^0.25/3", lambda d: (d + 1) * (0.1 + d**2) ** 0.25 / 3),
    "exp": ("exp(-@)*exp(@/3) + log(1 + @)/9", lambda d: np.exp(-2 * d / 3) + np.log(1 + d) / 9),
    "tanh": ("1/(1 + tanh(@)) + tanh(@)^2/9", lambda d: 1 / (1 + np.tanh(d)) + np.tanh(d) ** 2 / 9),
    "extremes": (
        "max(min(1.01*@, 2), @/2, 0.1)",
        lambda d: np.maximum(np.maximum(np.minimum(1.01 * d, 2), d / 2), 0.1),
    ),
    "abs": ("abs(@ - 1)^3/9 + abs(@)*0.9", lambda d: abs(d - 1) ** 3 / 9 + abs(d) * 0.9),
    "mod": ("mod(@ + 0.377, 1)", lambda d: (d + 0.377) % 1),
    "where": (
        "where(@ > 0.6, @ - 0.31, 1.1*@)^1.01",
        lambda d: np.where(d > 0.6, d - 0.31, 1.1 * d) ** 1.01,
    ),
    "logic": (
        "where(0.2 < @ < 0.6 or not (@ < 0.9 and k > 0), 1.02*@, @ - 0.27)",
        lambda d: np.where((d > 0.2) & (d < 0.6) | (d >= 0.9), 1.02 * d, d - 0.27),
    ),
}


def chain(link, length, first="u", rest=""):
    lines = [f'definitions.d{n + 1} = "{link.replace("@", f"d{n}")}"' for n in range(length)]
    return f"""
    grid = {{ bounds = [[0, "2*pi"], [0, "2*pi"]], shape = [{SIZE}, {SIZE}] }}
    time = {{ end = 1, dt = 0.1 }}
    parameters.k = {K}
    fields.u = {{ equation = "ddt(u) = -u" }}
    definitions.d0 = "{first}"
    {rest.replace("@", f"d{length}")}
    """ + "\n".join(lines)


def iterate(link, length, value):
    for _ in range(length):
        value = link(value)
    return value


def rates(text):
    """The rate of each field, on the grid, where u = U and ddt(u) = -U."""
    system = build_system(parse_model(text))
    ik = np.ix_(*[1j * np.fft.fftfreq(SIZE, 1 / SIZE)] * 2)

    @functools.cache
    def value(node):
        if node.is_Symbol or isinstance(node, Ddt):
            return {"u": U, "k": K, "x": X, "y": Y, "Ddt(u)": -U}[str(node)]
        if not node.args:
            return float(node) if node.is_number else bool(node)
        if isinstance(node, sp.Piecewise):
            (first, boolean), (second, _) = (map(value, case.args) for case in node.args)
            return np.where(boolean, first, second)
        parts = [value(part) for part in node.args]
        if isinstance(node, Partial):
            factor = math.prod(map(pow, ik, node.orders))
            return np.fft.ifft2(factor * np.fft.fft2(parts[0] + 0 * X)).real
        if isinstance(node, DomainIntegral):
            return AREA * np.mean(parts[0])
        if node.is_Function and len(parts) == 1:
            return getattr(np, type(node).__name__.lower().replace("not", "invert"))(parts[0])
        return functools.reduce(OPERATIONS[type(node)], parts)

    return {field.name: value(field.rate) + 0 * X for field in system.fields}


def equations(**rights):
    return "\n".join(f'fields.{n}.equation = "ddt({n}) = {right}"' for n, right in rights.items())


@contextmanager
def at_most(calls):
    """Fail once Python has made this many calls, so that a walk of the tree ends at all."""
    counter = itertools.count()

    def count(*_):
        if next(counter) > calls:
            pytest.fail(f"more than {calls:,} calls")

    before = sys.gettrace()
    sys.settrace(count)
    try:
        yield counter
    finally:
        sys.settrace(before)


@pytest.mark.parametrize("length", [12, 30, 60])
@pytest.mark.parametrize("name", LINKS)
def test_value_and_derivatives_of_a_chain(name, length):
    text, link = LINKS[name]
    rest = equations(
        value="@", derivative="diff(@, u)", change="ddt(@)", force="variation(integral(@), u)"
    )
    with at_most(50_000 * length):
        found = rates(chain(text, length, rest=rest))
    derivative = (iterate(link, length, U + 1e-6) - iterate(link, length, U - 1e-6)) / 2e-6
    np.testing.assert_allclose(found["value"], iterate(link, length, U), rtol=1e-10)
    for key, expected in {
        "derivative": derivative,
        "change": -U * derivative,
        "force": derivative,
    }.items():
        np.testing.assert_allclose(found[key], expected, rtol=1e-5, atol=1e-7)


EVERYWHERE = """
fields.phi = { initial = "(1 + tanh(@))/2", equation = "ddt(phi) = div(@*grad(phi)) + k*@*noise()" }
fields.a = { membrane = "phi", equation = "ddt(@*a) = div_par(@*grad_par(a)) - a/(1 + @)" }
fields.c = { inside = "phi", equation = "ddt(phi*c) = div(phi*grad(c)) + sqrt(1 + @^2)" }
scalars.s = { initial = "initial(integral(@))", equation = "ddt(s) = membrane_max(@, phi)" }
observables.o = "integral(norm(grad(@))) - initial(integral(@))"
"""


def run_every_pass(text):
    model = parse_model(text)
    system = without_noise(build_system(model.with_overrides({"numerics.bulk_scheme": "sbdf2"})))
    assert len(latex_equations(model)) > 12
    text = Equations(model)
    solution = Solution(text, exact_fields(system, text, {}, tapered=True), 2e-3)
    start = SolutionOnGrid(solution, system.grid, pace=1.0).start
    for field in system.fields:
        assert in_both(system, field).order > 0
        rate = text.rates[field.name]
        assert np.isfinite(start.value(rate.formula, rate.unmasked)).any()
    return sum(1 for _ in walk(*(field.rate for field in system.fields)))


@pytest.mark.parametrize("name", LINKS)
def test_cost_grows_with_the_text_wherever_a_chain_is_used(name):
    costs = []
    for length in (15, 30):
        with at_most(100_000 * length) as calls:
            size = run_every_pass(chain(LINKS[name][0], length, f"u + {length}e-9", EVERYWHERE))
        costs.append((size, next(calls)))
    (short_size, short_calls), (long_size, long_calls) = costs
    assert long_size < 2.2 * short_size
    assert long_calls < 4.5 * short_calls  # a sum of n terms, or sorting by depth n, at each link


@pytest.mark.parametrize("name", ["sum", "hill", "factors", "power"])
def test_exact_second_derivative_of_a_chain_of_the_coordinates(name):
    text, link = LINKS[name]
    with at_most(5_000_000):
        found = rates(chain(text, 60, "0.5 + x/20", equations(w="laplace(@)")))["w"]
    low, middle, high = (iterate(link, 60, 0.5 + (X + step) / 20) for step in (-1e-2, 0, 1e-2))
    np.testing.assert_allclose(found, (low - 2 * middle + high) / 1e-4, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize(("first", "value"), [("k", K), ("pi/5", np.pi / 5)])
@pytest.mark.parametrize("name", LINKS)
def test_a_chain_of_constants(name, first, value):
    text, link = LINKS[name]
    with at_most(2_000_000):
        found = rates(chain(text, 60, first, equations(w="@")))["w"]
    np.testing.assert_allclose(found, iterate(link, 60, value), rtol=1e-10)


def test_a_coefficient_that_is_squared_at_each_link_does_not_underflow():
    found = rates(chain("0.01*@*@", 12, "100 + u/100", equations(w="@")))["w"]
    np.testing.assert_allclose(found, 100 * (1 + U / 1e4) ** 4096, rtol=1e-10)


def test_a_chain_of_parameters():
    text, link = LINKS["sum"]
    with at_most(500_000):
        model = parse_model(chain(text, 60, "k").replace("definitions.", "parameters."))
    assert model.parameters["d60"] == pytest.approx(iterate(link, 60, K))


def test_a_chain_of_booleans():
    link = "(@ and u < 0.7) or (not @ and u > 0.4)"
    with at_most(500_000):
        found = rates(chain(link, 60, "x > 3", equations(w="where(@, 1, 0)")))["w"]
    expected = iterate(lambda c: c & (U < 0.7) | ~c & (U > 0.4), 60, X > 3)
    np.testing.assert_array_equal(found, expected)


def test_a_chain_that_holds_the_rate_of_its_own_equation():
    rest = 'fields.w.equation = "@ = 1"'
    with at_most(2_000_000):
        found = rates(chain("k*(@ + u) + u*@/2", 60, "ddt(w)", rest))["w"]
    offset = iterate(lambda d: K * (d + U) + U * d / 2, 60, 0)
    np.testing.assert_allclose(found, (1 - offset) / (K + U / 2) ** 60, rtol=1e-10)


def along_x(values):
    wavenumbers = np.fft.fftfreq(SIZE, 1 / SIZE)[:, None]
    return np.fft.ifft(1j * wavenumbers * np.fft.fft(values, axis=0), axis=0).real


@pytest.mark.parametrize(
    ("text", "link"),
    [
        ("0.98*@ + integral(sin(@))/1000", lambda d: 0.98 * d + np.sin(d).mean() * AREA / 1000),
        ("@ + diff(sin(@), x)/100", lambda d: d + along_x(np.sin(d)) / 100),
    ],
    ids=["integral", "derivative"],
)
@pytest.mark.parametrize("length", [12, 30, 60])
def test_a_chain_through_operators(text, link, length):
    rest = equations(value="@", force="variation(integral(@^2), u)")
    rest += "\nobservables.change = 'ddt(integral(@))'"
    with at_most(10_000 * length**2):
        found = rates(chain(text, length, rest=rest))
    np.testing.assert_allclose(found["value"], iterate(link, length, U), rtol=1e-10)
    direction = 1 + np.sin(X) + np.cos(Y)
    low, high = (np.mean(iterate(link, length, U + s * direction) ** 2) for s in (-1e-5, 1e-5))
    assert np.mean(found["force"] * direction) == pytest.approx((high - low) / 2e-5, rel=1e-7)


def test_separate_copies_of_a_chain_are_one_expression():
    text = chain(LINKS["sum"][0], 60, rest=equations(w="@"))
    with at_most(2_000_000):
        first = build_system(parse_model(text)).fields[1].rate
        sp.core.cache.clear_cache()
        same = build_system(parse_model(text)).fields[1].rate is first
    assert same


def test_the_deepest_model_leaves_room_for_recursive_passes():
    (_, field) = build_system(parse_model(chain("sin(@)", 499, rest=equations(w="@")))).fields

    def levels(node, frames=6):
        if frames > 1:
            return levels(node, frames - 1)
        return 1 + max((levels(part) for part in node.args), default=0)

    assert levels(field.rate) == depth(field.rate) == 500


@pytest.mark.parametrize("names", list(itertools.permutations("abc")))
@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("2*min({}, {}, {})^3", sp.Min),
        ("sqrt(max({}, {}, {})^2)", sp.Max),
        ("where({} > 0 and {} > 0 and {} > 0, 1, 2)^2", sp.And),
        ("1/where({} > 0 or {} > 0 or {} > 0, 1, 2)", sp.Or),
    ],
)
def test_arguments_keep_their_written_order(text, kind, names):
    rest = "".join(f"parameters.{name} = 1\n" for name in names) + equations(w=text.format(*names))
    rate = build_system(parse_model(chain("", 0, rest=rest))).fields[1].rate

    def order(expression):
        (node,) = find(expression, kind)
        return [symbol.name for symbol in find(node, sp.Symbol)]

    assert order(rate) == list(names)
    renamed = {sp.Symbol(a, real=True): sp.Symbol(b) for a, b in zip(names, "zmq", strict=True)}
    assert order(substitute(rate, renamed)) == list("zmq")
