"""Valid equations that are awkward for a manufactured solution must still pass."""

import pytest


def in_space(verify, rate):
    text = f'fields.u.equation = "ddt(u) = {rate}"\n'
    text += "checks = [{ kind = 'manufactured', ladders = ['space'], unknowns = ['u'] }]"
    return verify(text)["u in space"]


@pytest.mark.parametrize(
    "rate",
    [
        "div([x, y]*u) + laplace(u)",  # the coefficient jumps at the edge of the box
        "div(max(u, 0.5)*grad(u))",  # a kink under a derivative
        "laplace(laplace(laplace(u))) + where(u > 0.5, ddt(s), integral(u))",  # much rounding
    ],
)
def test_awkward_equations_pass(verify, rate):
    assert in_space(verify, rate).status == "pass"


def test_a_singular_equation_does_not_pass_and_is_told_why(verify):
    finding = in_space(verify, "norm(grad(u))*div(grad(u)/norm(grad(u)))")
    assert (
        finding.status != "pass"
        and "norm(grad(u)) in fields.u.equation, which divides" in finding.note
    )


def test_a_singular_angle_is_named_with_its_place(verify):
    finding = in_space(verify, "div((2 + cos(4*atan2(diff(u, y), diff(u, x))))*grad(u))")
    assert finding.status != "pass"
    assert "A likely cause is atan2(diff(u, y), diff(u, x))" in finding.note
    assert "The error is greatest at x = " in finding.note


def test_a_fast_rate_with_a_kink_in_time_gets_its_order(verify):
    text = 'scalars.s.equation = "ddt(s) = -99*s*max(0, 1 - t/5)"\n'
    text += "checks = [{ kind = 'manufactured', ladders = ['time'], unknowns = ['s'] }]"
    assert verify(text)["s in time"].status == "pass"


def test_the_order_in_time_is_that_of_the_scheme_that_the_tolerance_chooses(verify):
    text = """numerics.tolerance = 1e-3
    fields.u.equation = "ddt(u) = D*laplace(u) - u^3"
    checks = [{ kind = 'manufactured' }]"""
    findings = verify(text)
    assert {finding.status for finding in findings.values()} == {"pass"}
    assert findings["u in time"].ladder.expected_order == 4


def test_a_retry_is_reported(verify):
    # The whole operator is stated to be explicit, so long steps are unstable on the finer grids.
    text = 'fields.u.implicit = 0\nchecks = [{ kind = "manufactured", ladders = ["both"] }]'
    assert "Retried with runs" in verify(text)["u in space and time"].caveat
