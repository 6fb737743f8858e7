"""What `solve` says of a run whose numbers are finite but cannot be trusted."""

import html
import re

import numpy as np
import pytest

from dicty_pde import InputError, RunError, parse_model
from dicty_pde.stepping.arrays.resolution import interface_warning

BLOB = """
grid = { bounds = [[-10, 10], [-10, 10]], shape = [64, 64] }
time = { end = 2, dt = 0.01 }
fields.c.initial = "0.5*x"
fields.u = { initial = "exp(-x^2 - y^2)", equation = "ddt(u) = 0.1*laplace(u) - div(u*grad(c))" }
observables.xc = "integral(x*u)/integral(u)"
"""
DEFINED = {"fields.c": False, "definitions.c": "0.5*x"}
FRONT = """
grid = { bounds = [[-20, 20], [0, 1]], shape = [40, 1] }
time = { end = 10, dt = 0.02 }
fields.u.initial = "(1 + tanh(8 - abs(x)))/2"
fields.u.equation = "ddt(u) = 0.05*laplace(u) + u*(1 - u)*(u - 0.4)"
observables.speed = "ddt(integral(u))/2"
"""


@pytest.fixture
def warnings(solve):
    return lambda text, changes=(): solve(parse_model(text), changes).summary["warnings"]


def test_a_held_ramp_is_refused_by_name_and_the_cure_works(solve):
    with pytest.raises(InputError, match="u.equation: it differentiates c, which is not periodic"):
        solve(parse_model(BLOB))
    run = solve(parse_model(BLOB), DEFINED)
    assert run.summary["final"]["xc"] == pytest.approx(1, abs=1e-6)
    assert run.summary["warnings"] == []


def test_under_stencils_it_is_wrong_only_at_the_edge_and_says_so(solve):
    run = solve(parse_model(BLOB), {"numerics.derivatives": "stencil"})
    assert run.summary["final"]["xc"] == pytest.approx(1, abs=1e-4)
    assert "differentiates c, which is not periodic" in run.summary["warnings"][0]


@pytest.mark.parametrize(("term", "exact"), [("x + u", 1), ("2*(u - y) + x^2/20", 4 + 1 / 3)])
def test_coordinates_are_differentiated_exactly_within_a_sum(finish, term, exact):
    changes = {**DEFINED, "fields.u.initial": 0, "time.end": 0.01}
    changes["observables.xc"] = f"integral(dot(grad({term}), grad({term})))/400"
    assert finish(BLOB, changes).observables()["xc"] == pytest.approx(exact, rel=1e-4)


def test_a_term_that_stops_being_periodic_stops_the_run(solve):
    changes = {**DEFINED, "definitions.c": "x^2/2", "time.end": 4}
    with pytest.raises(RunError, match=r"differentiates u\*x, which is not periodic at t = [12]"):
        solve(parse_model(BLOB), changes)


def test_a_centroid_that_crosses_the_edge_is_warned_of(warnings):
    (warning,) = warnings(BLOB, {**DEFINED, "definitions.c": "5*x", "time.end": 4})
    assert warning.startswith("observables.xc: the integral of u*x has reached the edge")


@pytest.mark.parametrize("start", [{"start_x": 4.5}, {"start_y": -3.2}])
def test_a_cell_that_the_edge_cuts_is_refused(simulate, start):
    with pytest.raises(InputError, match="fields.phi.initial: the edge of the box cuts the cell"):
        simulate("polar_cell", start)


def test_any_other_start_that_the_edge_cuts_is_warned_of(warnings):
    found = warnings(BLOB, {**DEFINED, "fields.u.initial": "exp(-x^2 - (y - 9)^2)"})
    assert "fields.u.initial: the box is periodic, so u starts with a jump" in found[0]


def test_a_pinned_front_is_warned_of_everywhere_and_the_advised_grid_frees_it(solve, caplog):
    run = solve(parse_model(FRONT), report=True)
    (warning,) = run.summary["warnings"]
    assert "The field u is under-resolved" in warning and warning in caplog.text
    assert warning in html.unescape((run.path / "report.html").read_text("utf-8"))
    advised = re.search(r"to (\[.*?])", warning)[1]
    finer = solve(parse_model(FRONT), [f"grid.shape={advised}", "time.end=60"], name="finer")
    assert finer.summary["warnings"] == []
    assert finer.summary["final"]["speed"] == pytest.approx(0.1**0.5 * 0.1, rel=0.05)


@pytest.mark.parametrize("axis", [0, 1])
def test_an_interface_needs_three_and_a_half_nodes_per_epsilon(axis):
    def warning(nodes_per_epsilon):
        profile = (1 + np.tanh(3 * (np.arange(-20, 20) + 0.5) / nodes_per_epsilon)) / 2
        return interface_warning("u", np.moveaxis(np.tile(profile, (4, 1)), 1, axis), 1)

    assert warning(3.6) is None
    assert "The cell u is under-resolved at t = 1" in str(warning(3.4))
    # The advice leads to a jump of 0.2, which is tanh(1.5/7.4).
    assert "3.7-fold" in str(warning(2))


@pytest.mark.parametrize(
    ("rate", "changes", "words"),
    [
        (
            "where(sin(t)^2 + cos(t)^2 > 1, 1, 2)",
            {},
            "switches of a condition on t cannot be found",
        ),
        ("where(x < t, 1, 0)", {}, "fields.u.equation: a condition reads t together with"),
        ("tanh(noise())", {}, "noise() stands inside a nonlinear function"),
        ("60*cos(60*t)", {"numerics.adaptive": False}, "The fixed step is too long for u"),
        ("-u^3*(1 + 999*exp(-x^2))", {"numerics.adaptive": False}, "so much added damping"),
    ],
)
def test_what_cannot_be_guaranteed_is_said(warnings, rate, changes, words):
    changes = {**changes, "fields.u.equation": f"ddt(u) = {rate}", "time.end": 0.1}
    assert words in " ".join(warnings(FRONT, {**changes, "observables": False}))


def test_a_rate_that_traps_its_unknown_at_zero_is_said_to(warnings):
    changes = {"scalars": {"s": {"initial": 0.02, "equation": "ddt(s) = 0.3 - where(s > 0, 1, 0)"}}}
    changes |= {"fields.u.equation": False, "time.end": 0.08, "observables": False}
    assert "The rate of s jumps back and forth" in " ".join(warnings(FRONT, changes))


def test_the_warnings_of_the_model_itself_reach_the_summary(warnings):
    (warning,) = warnings(BLOB, {**DEFINED, "parameters": {"idle": 1}})
    assert "idle" in warning


SCHRODINGER = """
grid = { bounds = [[0, "2*pi"], [0, "2*pi"]], shape = [32, 32] }
time = { end = 0.5, dt = 0.01 }
fields.u = { initial = "sin(x)*sin(y)", equation = "ddt(u) = D*laplace(w)" }
definitions.D = "1 + 1e-9*cos(x)"  # a coefficient that varies is explicit
fields.w.equation = "ddt(w) = -laplace(u)"
"""


def test_an_instability_of_coupled_fields_is_said_and_the_advised_step_cures_it(solve):
    warning = solve(parse_model(SCHRODINGER)).summary["warnings"][0]
    advised = re.search(r"first try time.dt = (\S+)", warning)[1]
    run = solve(parse_model(SCHRODINGER), [f"time.dt={advised}"], name="shorter")
    assert run.summary["warnings"] == []
    last = run.frame(-1)
    exact = np.cos(1) * np.outer(np.sin(last.x), np.sin(last.y))
    np.testing.assert_allclose(last.fields["u"], exact, atol=1e-5)


def test_with_uniform_coefficients_the_same_coupling_is_stable(solve):
    assert solve(parse_model(SCHRODINGER), ["definitions.D=1"]).summary["warnings"] == []


def test_with_a_fixed_step_it_stops_the_run(solve):
    with pytest.raises(RunError, match="is unstable at t = .*lower time.dt"):
        solve(parse_model(SCHRODINGER), {"numerics.adaptive": False})
