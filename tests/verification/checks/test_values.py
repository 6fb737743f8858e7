import math

import pytest

DECAY = "exp(-(D + k)*t)"


def check(kind="value", **keys):
    return f"[[checks]]\nkind = '{kind}'\ntitle = 'it'\n" + "".join(
        f"{key} = {value if isinstance(value, str) and value[0] in '{[' else repr(value)}\n"
        for key, value in keys.items()
    )


# Each row passes as it stands, and fails with the change beside it.
@pytest.mark.parametrize(
    ("keys", "change"),
    [
        ({"measure": "amplitude", "expect": DECAY, "rtol": 1e-4}, {"rtol": 1e-7}),
        ({"measure": "u", "expect": f"{DECAY}*sin(x)", "atol": 1e-4}, {"expect": DECAY}),
        ({"measure": "s", "table": [0.60653066, 0.36787944], "atol": 1e-8}, {"table": [0.6065, 0]}),
        ({"measure": ["s", "t"], "expect": ["exp(-t)", "t"], "atol": 1e-9}, {"expect": ["s", 1]}),
        ({"measure": "ddt(u)", "expect": "D*laplace(u) - k*u", "rtol": 1e-12}, {"expect": "-u"}),
        (
            {"measure": "s/initial(s)", "since": 0.5, "expect": "exp(0.5 - t)", "rtol": 1e-9},
            {"since": 0},
        ),
        ({"measure": "u", "weight": "where(x < pi, 1, 0)", "above": 0}, {"weight": 1}),
        ({"measure": "s", "above": 0.3, "below": "2*k + 0.2"}, {"below": 0.6}),
        ({"measure": "s", "over": "mean", "above": 0.48}, {"over": "min"}),
        ({"measure": "s", "trend": "decreasing"}, {"trend": "increasing"}),
        ({"measure": "s", "trend": "decreasing"}, {"measure": "k"}),
        ({"measure": "log(s)", "expect": "-t", "atol": 1e-9}, {"measure": "log(-s)"}),
        ({"measure": "s", "below": 1}, {"measure": "sqrt(-s)"}),
        ({"measure": "amplitude", "set": "{ k = -0.5 }", "expect": 1, "atol": 1e-9}, {"set": "{}"}),
        ({"measure": "membrane_max(x, u)", "above": 2, "below": 3}, {"set": "{ k = 9 }"}),
    ],
)
def test_a_value_check_can_pass_and_can_fail(verify, keys, change):
    keys = {"at": [0.1, 0.5] if "membrane" in str(keys) else [0.5, 1]} | keys
    assert verify(check(**keys))["it"].status == "pass"
    assert verify(check(**keys | change))["it"].status == "fail"


def test_times_between_steps_are_met_exactly_and_do_not_disturb_the_run(verify):
    keys = {"measure": "amplitude", "expect": DECAY, "rtol": 1e-4}
    between = verify(check(at=[0.004, 1 / 3, 1], **keys))["it"]
    assert between.status == "pass"
    assert between.rows[-1] == verify(check(at=1, **keys))["it"].rows[-1]


def test_a_range_of_times_includes_its_end(verify):
    found = verify(check(at="{ start = 0, stop = 0.3, every = 0.1 }", measure="s", above=0))
    assert [row[0] for row in found["it"].rows] == [0, 0.1, 0.2, 0.3]


def test_a_band_field_is_judged_on_its_band_only(verify):
    assert verify(check(at=0, measure="u", expect=1, atol=1e-12), "cell")["it"].status == "pass"


@pytest.mark.parametrize(
    ("other", "status"),
    [
        ({"reference": "{ D = 0.25, k = 0.5 }"}, "pass"),
        ({"reference": "{ D = 0.25 }"}, "fail"),
        ({"reference": "{ k = 1.25 }", "expect": "u*exp(t)"}, "pass"),
        ({"solver": "runge-kutta"}, "pass"),
        ({"solver": "euler"}, "fail"),
    ],
)
def test_two_runs_are_compared(verify, other, status):
    assert verify(check("compare", at=1, measure="u", rtol=3e-4, **other))["it"].status == status


def test_a_run_of_three_axes_is_compared_with_one_of_two(verify):
    solid = "{ grid.bounds = [[0, '2*pi'], [0, 3], [0, 1]], grid.shape = [16, 8, 2] }"
    flat = "{ grid.bounds = [[0, '2*pi'], [0, 3]], grid.shape = [16, 8] }"
    keys = {"at": 1, "measure": "integral(dot(grad(u), grad(u)))", "rtol": 1e-12}
    assert verify(check("compare", set=solid, reference=flat, **keys))["it"].status == "pass"


def test_a_run_that_blows_up_fails_only_the_checks_that_it_did_not_reach(verify):
    text = 'scalars.s.equation = "ddt(s) = s^2"\n'
    text += check(at=0.5, measure="s", expect=2, rtol=1e-6).replace("'it'", "'early'")
    found = verify(text + check(at=2, measure="s", above=0))
    assert (found["early"].status, found["it"].status) == ("pass", "fail")
    assert found["it"].measured == "no result" and found["it"].note


def test_a_derived_scalar_is_read_anew_when_a_check_changes_it(verify):
    text = 'scalars.q.equation = "q = 2*s"\n'
    keys = {"at": 1, "measure": "q + 0", "rtol": 1e-6}
    other = "{ scalars.q.equation = 'q = 3*s' }"
    found = verify(text + check("compare", reference=other, **keys))["it"]
    assert found.status == "fail"
    assert found.rows[0][1:3] == pytest.approx((2 / math.e, 3 / math.e))
