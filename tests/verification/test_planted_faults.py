"""Each test breaks the solver in one way, and the checks that suit any model must notice."""

from dataclasses import replace

import pytest
import sympy as sp

from dicty_pde.kernels import build
from dicty_pde.plan.ir import stencils
from dicty_pde.stepping import Simulation
from dicty_pde.stepping.bulk import damping
from dicty_pde.stepping.execution import noise, walls
from dicty_pde.stepping.schemes import tables
from dicty_pde.symbolic import vectors
from dicty_pde.symbolic.nodes import Ddt, Partial
from dicty_pde.symbolic.system import Grid

SPACE = "checks = [{ kind = 'manufactured', ladders = ['space'] }]"
NOISE = "checks = [{ kind = 'noise' }]"


@pytest.fixture(autouse=True)
def fresh_plans(monkeypatch):
    """No faulty plan outlives its test. On disk, faulty source has a hash of its own."""
    monkeypatch.setattr(build, "compiled", {})


def failures(findings):
    assert all(finding.measured != "no result" for finding in findings.values())
    return {title for title, finding in findings.items() if finding.status == "fail"}


def miscompile(monkeypatch, name, edit):
    """Edit one field's rate on its way into the planner, where the forcing does not look."""
    make_plan = build.make_plan

    def faulty(system):
        fields = [replace(f, rate=edit(f.rate)) if f.name == name else f for f in system.fields]
        return make_plan(replace(system, fields=tuple(fields)))

    monkeypatch.setattr(build, "make_plan", faulty)


def test_the_solver_passes_without_a_fault(verify):
    findings = verify("checks = [{ kind = 'manufactured' }, { kind = 'noise' }]", "cell")
    assert len(findings) == 10
    assert {finding.status for finding in findings.values()} == {"pass"}


def test_a_flipped_sign(verify, monkeypatch):
    k = sp.Symbol("k", real=True)
    miscompile(monkeypatch, "u", lambda rate: rate.xreplace({k: -k}))
    findings = verify("checks = [{ kind = 'manufactured' }]")
    assert failures(findings) == {"u in space", "u in space and time"}


def test_a_term_that_is_wrong_by_a_millionth(verify, monkeypatch):
    k = sp.Symbol("k", real=True)
    miscompile(monkeypatch, "u", lambda rate: rate.xreplace({k: 1.000001 * k}))
    assert failures(verify(SPACE)) == {"u in space"}


def test_a_fault_in_the_symbolic_stage(verify, monkeypatch):
    laplace = vectors.laplace
    monkeypatch.setattr(vectors, "laplace", lambda *arguments: 1.1 * laplace(*arguments))
    findings = verify("checks = [{ kind = 'terms' }, { kind = 'manufactured' }]")
    assert failures(findings) == {"terms of u", "u in space", "u in space and time"}
    for title in ("terms of u", "u in space"):
        assert "+10% in the term D*laplace(u) in fields.u.equation" in findings[title].note


def test_a_small_term_beside_a_large_one(verify, monkeypatch):
    # The truncation error of the diffusion is larger than this whole term.
    text = """parameters.weak = 1e-4
    fields.u.equation = "ddt(w*u) = 0.2*div(w*grad(u)) + weak*div(w*grad_par(u))"
    checks = [{ kind = 'terms' }]"""
    assert not verify(text, "cell")["terms of u"].caveat
    weak = sp.Symbol("weak", real=True)
    miscompile(monkeypatch, "u", lambda rate: rate.xreplace({weak: 0}))
    monkeypatch.setattr(build, "compiled", {})
    findings = verify(text, "cell")
    assert failures(findings) == {"terms of u"}
    assert "-100% in the parameter weak" in findings["terms of u"].note


def test_a_wrong_saturation_that_only_the_real_run_reaches(verify, monkeypatch):
    miscompile(monkeypatch, "u", lambda rate: rate.xreplace({sp.Integer(300): sp.Integer(330)}))
    text = 'fields.u = { initial = "400*sin(x)^2", equation = "ddt(u) = -min(u, 300)/1000" }\n'
    findings = verify(text + "checks = [{ kind = 'terms' }, { kind = 'manufactured' }]")
    assert failures(findings) == {"terms of u"}
    assert "+10% in the term 300" in findings["terms of u"].note


def test_far_too_much_added_damping(verify, monkeypatch):
    text = """fields.u = { initial = "2 + sin(x)", equation = "ddt(u) = div(u*grad(u))" }
    numerics.adaptive = false
    time.dt = 0.025
    checks = [{ kind = 'settings' }]"""
    assert not failures(verify(text))
    monkeypatch.setattr(damping, "MARGIN", 300)
    findings = verify(text)
    assert "comes from time.dt" in findings["u up to t = 1"].note


def test_an_observable_that_vanishes_by_symmetry_raises_no_alarm(verify):
    text = "observables.none = 'integral(sin(x)*sin(2*x) + 0*u)'\nchecks = [{ kind = 'terms' }]"
    assert not failures(verify(text))


def test_a_first_order_stencil(verify, monkeypatch):
    monkeypatch.setitem(stencils.CENTRAL, 1, {0: -1.0, 1: 1.0})
    findings = verify(SPACE.replace("}", ", unknowns = ['phi'] }"), "cell")
    assert failures(findings) == {"phi in space"}
    assert findings["phi in space"].ladder.measured_order == pytest.approx(1, abs=0.1)


def test_a_wrong_runge_kutta_weight(verify, monkeypatch):
    # These weights still give second order, which is all that a coupled run could show.
    faulty = replace(tables.SCALAR_SCHEMES["rk4"], weights=(1 / 4, 1 / 4, 1 / 4, 1 / 4))
    monkeypatch.setitem(tables.SCALAR_SCHEMES, "rk4", faulty)
    findings = verify("checks = [{ kind = 'manufactured', ladders = ['time'] }]")
    assert failures(findings) == {"s in time"}
    assert findings["s in time"].ladder.measured_order == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("table", "second", "first", "name"),
    [(tables.BULK_SCHEMES, "sbdf2", "sbdf1", "phi"), (tables.BAND_SCHEMES, "rkl2", "rkl1", "u")],
)
def test_a_first_order_step(verify, monkeypatch, table, second, first, name):
    monkeypatch.setitem(table, second, table[first])
    check = f"checks = [{{ kind = 'manufactured', ladders = ['time'], unknowns = ['{name}'] }}]"
    assert failures(verify(check, "cell")) == {f"{name} in time"}


def test_a_dropped_dilution_term(verify, monkeypatch):
    miscompile(monkeypatch, "u", lambda rate: rate.xreplace(dict.fromkeys(rate.atoms(Ddt), 0)))
    assert failures(verify(SPACE, "cell")) == {"u in space"}


def test_swapped_spacings_show_even_in_a_square_model(verify, monkeypatch):
    make_plan = build.make_plan

    def faulty(system):
        plan = make_plan(system)
        return replace(plan, spacing=plan.spacing[::-1])

    monkeypatch.setattr(build, "make_plan", faulty)
    assert "phi in space" in failures(verify(SPACE, "cell"))


def test_noise_that_is_right_at_one_spacing_only(verify, monkeypatch):
    spacing = Grid(((-4, 4), (-4, 4)), (128, 128)).spacing[0]
    draw = noise.NoiseSource.draw

    def faulty(self, stream, kind, array, *place):
        draw(self, stream, kind, array, *place)
        array *= (8 / place[1].shape[0] / spacing) ** 0.5

    monkeypatch.setattr(noise.NoiseSource, "draw", faulty)
    assert failures(verify(NOISE, "cell")) == {"noise in u"}


def test_noise_that_is_right_at_one_step_only(verify, monkeypatch):
    draw = noise.NoiseSource.draw

    def faulty(self, *arguments):
        self.interval = self.interval._replace(span=0.02)
        draw(self, *arguments)

    monkeypatch.setattr(noise.NoiseSource, "draw", faulty)
    assert failures(verify(NOISE, "cell")) == {"noise in u"}


WALLED = """grid = { bounds = [[0, 2], [0, 3]], shape = [24, 32], periodic = false }
time = { end = 0.2, dt = 0.002 }
checks = [{ kind = 'terms' }, { kind = 'manufactured' }]
[fields.c]
equation = "ddt(c) = laplace(c) - dot(u, grad(c))"
boundary = { "x-".derivative = "1 + t*y", "y+".value = "sin(x)" }
[fields.u]
rank = 1
equation = "0 = div((2 + c)*grad(u)) - u + grad(c)"
boundary.x.value = "[0, y/10]"
"""
CARRIED = """grid = { bounds = [[0, 2], [0, 3]], shape = [24, 32] }
time = { end = 0.2, dt = 0.002 }
checks = [{ kind = 'terms' }, { kind = 'manufactured', ladders = ['space'] }]
fields.u = { initial = "[1, sin(pi*x)]", equation = "ddt(u) = laplace(u)/9 - dot(grad(u), u)" }
"""


def test_vector_balanced_and_walled_unknowns_get_their_orders(verify):
    findings = verify(WALLED, None)
    assert {finding.status for finding in findings.values()} == {"pass"}
    for name in ("c", "u[0]", "u[1]"):
        assert findings[f"{name} in time"].ladder.measured_order == pytest.approx(2, abs=0.2)
    assert findings["terms of the conditions at walls"].measured == "2 of 2 checked"


def test_a_wrong_sign_at_a_wall(verify, monkeypatch):
    wall_data = walls.Boundaries._wall_data

    def inward(self, name, boundary, *arguments):
        sign = -1 if (name, boundary.wall) == ("u0", (0, 0)) else 1
        return sign * wall_data(self, name, boundary, *arguments)

    monkeypatch.setattr(walls.Boundaries, "_wall_data", inward)
    findings = verify(WALLED.replace("'manufactured'", "'manufactured', ladders = ['walls']"), None)
    assert {"terms of the conditions at walls", "c at the walls"} <= failures(findings)
    assert "fields.c.boundary.x-.derivative" in findings["terms of the conditions at walls"].note


def test_a_transposed_gradient(verify, monkeypatch):
    assert not failures(verify(CARRIED, None))
    grad = vectors.grad

    def transposed(value, dimensions):
        gradient = grad(value, dimensions)
        return vectors.transpose(gradient) if isinstance(value, tuple) else gradient

    monkeypatch.setattr(vectors, "grad", transposed)
    assert failures(verify(CARRIED, None)) == {"terms of u", "u[0] in space", "u[1] in space"}


SOLID = """grid.bounds = [[0, 2], [0, 2], [0, 2]]
grid.shape = [8, 8, 8]
observables = false
"""
TERMS_AND_SPACE = SPACE.replace("[{", "[{ kind = 'terms' }, {")


def test_a_derivative_that_is_wrong_along_z_alone(verify, monkeypatch):
    assert not failures(verify(SOLID + TERMS_AND_SPACE))

    def too_strong(rate):
        along_z = [node for node in rate.atoms(Partial) if node.orders[2]]
        return rate.xreplace({node: 1.001 * node for node in along_z})

    miscompile(monkeypatch, "u", too_strong)
    monkeypatch.setattr(build, "compiled", {})
    assert failures(verify(SOLID + TERMS_AND_SPACE)) == {"terms of u", "u in space"}


@pytest.mark.parametrize("order", [(0, 2, 1), (2, 1, 0)])
def test_the_spacing_of_z_swapped_with_another_shows_even_in_a_cube(verify, monkeypatch, order):
    make_plan = build.make_plan

    def faulty(system):
        plan = make_plan(system)
        return replace(plan, spacing=tuple(plan.spacing[axis] for axis in order))

    monkeypatch.setattr(build, "make_plan", faulty)
    text = SOLID + "numerics.derivatives = 'stencil'\nfields.u.equation = 'ddt(u) = u*laplace(u)'\n"
    assert failures(verify(text + "checks = [{ kind = 'terms' }]")) == {"terms of u"}


def test_noise_that_ignores_the_spacing_along_z(verify, monkeypatch):
    text = SOLID + "fields.u.equation = 'ddt(u) = noise()'\n" + NOISE
    assert verify(text)["noise in u"].status == "pass"
    draw = noise.NoiseSource.draw
    nodes_along_z = []
    start = Simulation.__init__

    def noting(self, system, *arguments, **options):
        nodes_along_z.append(system.grid.shape[2])
        start(self, system, *arguments, **options)

    def faulty(self, stream, kind, array, *place):
        draw(self, stream, kind, array, *place)
        array *= (nodes_along_z[0] / nodes_along_z[-1]) ** 0.5

    monkeypatch.setattr(Simulation, "__init__", noting)
    monkeypatch.setattr(noise.NoiseSource, "draw", faulty)
    assert failures(verify(text)) == {"noise in u"}


def test_noise_of_a_scalar_that_is_too_strong(verify, monkeypatch):
    text = "scalars.s = { initial = 1, equation = 'ddt(s) = s*noise()' }\n" + NOISE
    assert verify(text)["noise in s"].status == "pass"
    number = noise.NoiseSource.number
    monkeypatch.setattr(noise.NoiseSource, "number", lambda *arguments: 1.1 * number(*arguments))
    assert failures(verify(text)) == {"noise in s"}
