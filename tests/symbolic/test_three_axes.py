"""The language on a grid of three axes, against sympy's own calculus."""

import numpy as np
import pytest
import sympy as sp
from sympy.calculus.euler import euler_equations

from dicty_pde.errors import InputError
from dicty_pde.language.places import Place
from dicty_pde.language.syntax import Written
from dicty_pde.model import parse_model
from dicty_pde.symbolic import build_expressions, build_system, latex_equations
from dicty_pde.symbolic.nodes import COORDINATES, Partial

x, y, z = COORDINATES
SPACE = """
grid = { bounds = [[0, 1], [0, 2], [0, 3]], shape = [4, 5, 6], periodic = [true, true, false] }
time = { end = 1, dt = 1 }
fields = { u = {}, phi = {} }
definitions.F = "[u*y, z*phi, x*u*phi]"
"""
PLANE = """
grid = { bounds = [[-4, 4], [-4, 4]], shape = [8, 8], follow = "phi" }
time = { end = 1, dt = 1 }
definitions.r = "sqrt(x^2 + y^2)"
fields.phi = { initial = "(1 + tanh(2 - r))/2", equation = "ddt(phi) = laplace(phi)" }
"""
LIFTED = """
extends = "plane.toml"
grid = { bounds = [[-4, 4], [-4, 4], [-4, 4]], shape = [8, 8, 8] }
"""
U, PHI = sp.sin(x + 2 * z) * y + z**2, x * y + sp.cos(z) * y**2 + z
F = sp.Matrix([U * y, z * PHI, x * U * PHI])
JACOBIAN = F.jacobian(COORDINATES)
GRAD_U, N = (sp.Matrix([f]).jacobian(COORDINATES).T for f in (U, PHI))
ACROSS = N * N.T / N.dot(N)
ALONG = sp.eye(3) - ACROSS


def explicit(expression):
    if expression.is_Symbol:
        return {"u": U, "phi": PHI}.get(expression.name, expression)
    arguments = [explicit(argument) for argument in expression.args]
    if isinstance(expression, Partial):
        return sp.diff(arguments[0], *zip(COORDINATES, expression.orders, strict=True))
    return expression.func(*arguments) if arguments else expression


def stationarity():
    f = sp.Function("f")(*COORDINATES)
    density = f.diff(x, z) ** 2 + z * f * f.diff(z) ** 2
    return euler_equations(density, f, COORDINATES)[0].lhs.subs(f, U).doit()


WEIGHTS = sp.Matrix([1, 10, 100])
CURL = sp.Matrix([JACOBIAN[i, j] - JACOBIAN[j, i] for i, j in ((2, 1), (0, 2), (1, 0))])
MEANINGS = {
    "laplace(u)": sum(U.diff(axis, 2) for axis in COORDINATES),
    "div(F) + trace(identity())": JACOBIAN.trace() + 3,
    "dot([1, 10, 100], curl(F))": WEIGHTS.dot(CURL),
    "dot([1, 10, 100], grad_par(u, phi))": WEIGHTS.dot(ALONG * GRAD_U),
    "dot([1, 10, 100], grad_perp(u, phi))": WEIGHTS.dot(ACROSS * GRAD_U),
    "div_par(F, phi)": (ALONG * JACOBIAN).trace(),
    "div_perp(F, phi)": (ACROSS * JACOBIAN).trace(),
    "transpose(grad(F))[2][0] + norm(F)": JACOBIAN[0, 2] + sp.sqrt(F.dot(F)),
    "div([[0, 0, 0], [0, 0, 0], [u, 0, phi]])[2]": U.diff(x) + PHI.diff(z),
    "variation(integral(diff(diff(u, x), z)^2 + z*u*grad(u)[2]^2), u)": stationarity(),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_an_operator(text):
    (built,) = build_expressions(parse_model(SPACE), [Written(text, ("e",), Place("test"))])
    point = {x: 0.3, y: 1.1, z: 0.7}
    assert float(explicit(built).subs(point)) == pytest.approx(float(MEANINGS[text].subs(point)))


def test_the_walls_of_z_and_the_rank_of_a_curl():
    walls = {"z": {"value": "x"}, "z+": {"derivative": 2}}
    changes = {"fields.u.boundary": walls, "fields.w": {"equation": "w = curl(F)"}}
    model = parse_model(SPACE, overrides=changes)
    conditions = [
        (boundary.wall, boundary.kind, boundary.data)
        for boundary in build_system(model).fields[0].conditions
    ]
    assert conditions == [((2, 0), "value", x), ((2, 1), "derivative", 2)]
    assert model.ranks["w"] == 1


@pytest.mark.parametrize(("axes", "measure"), [(1, "dx"), (2, "dA"), (3, "dV")])
def test_an_integral_is_typeset_with_its_measure(axes, measure):
    grid = {"grid": {"bounds": [[0, 1]] * axes, "shape": [4] * axes}}
    text = "time = { end = 1, dt = 1 }\nfields.u.equation = 'ddt(u) = integral(u)'"
    ((_, latex),) = latex_equations(parse_model(text, overrides=grid))
    assert latex.endswith(rf"\int u\,{measure}")


@pytest.fixture
def lifted(tmp_path):
    (tmp_path / "plane.toml").write_text(PLANE)
    return lambda more="": parse_model(LIFTED + more, "space.toml", folder=tmp_path)


def test_an_inherited_disc_is_a_column_and_gets_a_warning(lifted):
    (warning,) = lifted().warnings
    assert "plane.toml:5: fields.phi.initial" in warning and "a column" in warning
    assert not lifted("definitions.r = 'norm([x, y, z])'").warnings
    assert not lifted("fields.phi.initial = '(1 + tanh(2 - r))/2'").warnings


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("definitions.r = 'norm([x, y])'", "needs 3 components, not 2. Give one for each"),
        ("definitions.r = 'norm(curl(x))'", r"curl\(\[0, 0, s\]\)"),
        ("parameters = { a = 0, b = 0 }\ntrack = { cell = 'phi', source = ['a', 'b'] }", "x, y, z"),
        ("fields.phi.boundary.z.value = 0", r"grid.periodic = \[true, true, false\]"),
    ],
)
def test_what_is_written_for_two_axes_is_refused(lifted, more, cause):
    with pytest.raises(InputError, match=f"space.toml:.*{cause}"):
        build_system(lifted(more))


def test_parts_take_three_axes_and_one_may_be_called_z(tmp_path):
    (tmp_path / "plane.toml").write_text(PLANE)
    (tmp_path / "ball.toml").write_text(LIFTED + "definitions.r = 'norm([x, y, z])'")
    model = parse_model("parts.z.extends = 'ball.toml'", folder=tmp_path)
    (field,) = build_system(model).fields
    assert field.name == "phi_z" and model.constants.shape == (8, 8, 8) and not model.warnings
    assert float(field.initial.subs({x: 0, y: 0, z: 3})) == pytest.approx((1 + np.tanh(-1)) / 2)
