from itertools import combinations

import numpy as np
import pytest
import sympy as sp

from dicty_pde.model import parse_model
from dicty_pde.symbolic import build_system
from dicty_pde.symbolic.system import Grid
from dicty_pde.verification.manufactured.fields import exact_fields
from dicty_pde.verification.manufactured.grids import uneven_grid
from dicty_pde.verification.manufactured.solution import Solution, SolutionOnGrid
from dicty_pde.verification.reference import Equations

X, Y, TIME = sp.symbols("x y t")
BOX = "grid = { bounds = [[-3, 3], [-2, 2]], shape = [96, 80] }\ntime = { end = 1, dt = 0.1 }\n"


def solution(text, box=BOX, **exact):
    model = parse_model(
        box + text + "".join(f'\ndefinitions.{n}_is = "{e}"' for n, e in exact.items())
    )
    system, equations = build_system(model), Equations(model)
    stated = {name: equations.read(model.definitions[f"{name}_is"]) for name in exact}
    fields = exact_fields(system, equations, stated, tapered=True)
    return SolutionOnGrid(Solution(equations, fields, 2e-3), system.grid, 1.0)


def test_forcing_equals_that_of_sympys_own_calculus():
    u, w = sp.tanh(X * sp.cos(Y) - TIME), sp.exp(sp.sin(X + 2 * Y) * TIME)
    forcing = solution(
        'fields.u.equation = "ddt(u) = laplace(div(w*grad(u^2))) + u*ddt(w)"\n'
        'fields.w.equation = "ddt(w) = 1"',
        u=u,
        w=w,
    ).sources()["u"]
    inner = sum((w * (u**2).diff(axis)).diff(axis) for axis in (X, Y))
    wanted = u.diff(TIME) - inner.diff(X, 2) - inner.diff(Y, 2) - u * w.diff(TIME)
    assert forcing(0.3, -0.7, 0.4) == pytest.approx(
        float(wanted.subs({X: 0.3, Y: -0.7, TIME: 0.4}))
    )


def test_forcing_of_pfhub_7a_has_the_published_value():
    front = 0.25 + 0.0075 * TIME * sp.sin(8 * sp.pi * X)
    front += 0.03 * sp.sin(22 * sp.pi * X + 0.0625 * sp.pi * TIME)
    forcing = solution(
        'fields.eta.equation = "ddt(eta) = -4*eta*(eta - 1)*(eta - 1/2) + 4e-4*laplace(eta)"',
        eta=(1 - sp.tanh((Y - front) / sp.sqrt(8e-4))) / 2,
    ).sources()["eta"]
    assert forcing(0.3, 0.26, 4.0) == pytest.approx(0.5689791175, abs=1e-10)


@pytest.mark.parametrize(
    ("rate", "wanted", "error"),
    [
        # The contour is cut by grid lines, the nearest within h/2 of the extreme: 5 h^2/(8 R).
        ("membrane_max(3*x + 4*y, p)", 5 * 1.2, 2e-3),
        ("membrane_min(3*x + 4*y, p)", -5 * 1.2, 2e-3),
        ("integral(p) - initial(integral(p))", np.pi * (1.2**2 - 1), 1e-5),
    ],
)
def test_reductions_over_a_growing_disc(rate, wanted, error):
    disc = (1 + sp.tanh(8 * (1 + TIME - sp.sqrt(X**2 + Y**2)))) / 2
    text = f'fields.p.equation = "ddt(p) = 1"\nscalars.s.equation = "ddt(s) = {rate}"'
    assert -solution(text, p=disc, s=sp.S.One).sources()["s"](0.2) == pytest.approx(
        wanted, abs=error
    )


@pytest.mark.parametrize("lengths", [(1, 1), (5, 4), (1, 1, 1), (10, 9, 8), (1, 1, 0.9)])
def test_no_two_axes_have_the_same_nodes_or_spacing(lengths):
    grid = uneven_grid(Grid(tuple((0, end) for end in lengths), (4,) * len(lengths)), 16)
    for sizes in (grid.shape, grid.spacing):
        assert all(max(pair) > 1.05 * min(pair) for pair in combinations(sizes, 2))


def test_a_cell_of_three_axes_has_a_normal_even_in_the_corners_of_the_box():
    box = BOX.replace("[-2, 2]]", "[-2, 2], [0, 1]]").replace("[96, 80]", "[49, 45, 41]")
    text = 'fields.p.equation = "ddt(p) = 1/norm(grad(p))"\ntrack.cell = "p"'
    exact = solution(text, box)
    forcing = exact.sources()["p"](*exact.start.points, 0.0)
    assert np.isfinite(forcing).all()
    # So many nodes are taken in slabs, and the last of those has a single layer.
    last = [along.ravel()[-1:] for along in exact.start.points]
    assert exact.sources()["p"](*last, 0.0) == pytest.approx(forcing[-1, -1, -1], rel=1e-12)


@pytest.mark.parametrize(("reaction", "fades"), [("u/(1 + u)", True), ("log(u)", False)])
def test_a_band_field_fades_out_unless_its_equation_forbids_zero(reaction, fades):
    exact = solution(
        f'fields.p = {{}}\nfields.u = {{membrane = "p", equation = "ddt(u) = {reaction}"}}'
    )
    u = exact.unknown("u", 0.0)
    assert (u.min() < 1e-4) == fades and u.max() > 0.5
