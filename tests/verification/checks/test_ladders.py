import math

import pytest

from dicty_pde.model import load_model
from dicty_pde.symbolic import build_system
from dicty_pde.symbolic.nodes import Noise
from dicty_pde.verification.silence import without_noise

STEPS = """[[checks]]
kind = "convergence"
vary = { time.dt = [0.04, 0.02, 0.01, 0.005] }
at = 1
"""


@pytest.mark.parametrize(
    ("keys", "order", "status"),
    [
        ('measure = "u"\norder = 2', 2, "pass"),
        ('measure = "u"\norder = 2\nset.numerics.bulk_scheme = "sbdf1"', 1, "fail"),
        ('measure = "s"\nexpect = "exp(-t)"\norder = 4', 4, "pass"),
        ('measure = "s"\nexpect = "exp(-t)"\norder = 4\natol = 1e-14', 4, "fail"),
        ('measure = "s"\nexpect = 0.3678\norder = 4', 0, "fail"),
    ],
)
def test_convergence(verify, keys, order, status):
    (finding,) = verify(STEPS + keys).values()
    assert finding.status == status
    assert finding.ladder.measured_order == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_refinement_estimates_the_true_error_in_any_unit(verify, unit):
    text = f'fields.u.initial = "{unit}*sin(x)"\nobservables.zero = "integral(u*cos(x))"\n'
    findings = verify(text + "checks = [{ kind = 'refinement', at = 1 }]")
    in_time = findings["amplitude at t = 1, refining dt"]
    true_error = abs(float(in_time.rows[0][1]) / unit - math.exp(-0.75))
    assert in_time.ladder.errors[0] / unit == pytest.approx(true_error, rel=0.02)
    assert "unchanged" in findings["amplitude at t = 1, refining h"].measured
    assert "unchanged" in findings["zero at t = 1, refining dt"].measured
    assert {finding.status for finding in findings.values()} == {"estimate"}


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ("ladders = ['time'], measure = 'amplitude', rtol = 1e-3", "pass"),
        ("ladders = ['time'], measure = 'amplitude', rtol = 1e-7", "fail"),
        ("ladders = ['space'], measure = 'integral(where(x < 1, 1, 0))', rtol = 9", "inconclusive"),
    ],
)
def test_refinement_with_a_tolerance_is_judged(verify, keys, status):
    (finding,) = verify(f"checks = [{{ kind = 'refinement', {keys} }}]").values()
    assert finding.status == status


def test_refinement_finds_the_interface_width_and_its_limit(verify):
    keys = "kind = 'refinement', ladders = ['width'], at = 1e-9, measure = 'integral(phi)'"
    findings = verify(f"checks = [{{ {keys} }}]", "cell")
    ladder = findings["integral(phi) at t = 1e-09, refining width"].ladder
    assert ladder.measured_order == pytest.approx(2, abs=0.05)
    assert ladder.errors[0] == pytest.approx(math.pi**3 * 0.4**2 / 12, rel=0.01)


def test_a_random_start_is_refined_in_time_only(verify):
    findings = verify('fields.u.initial = "random_normal()"\nchecks = [{ kind = "refinement" }]')
    assert all(title.endswith("refining dt") for title in findings)


def test_noise_is_switched_off_by_its_parameter_so_that_the_kernels_stay():
    system = build_system(load_model("dicty"))
    noiseless = without_noise(system)
    assert noiseless.fields == system.fields
    assert noiseless.parameters == {**system.parameters, "d_r": 0}


def test_noise_is_cut_out_if_its_parameter_does_more():
    noiseless = without_noise(
        build_system(
            load_model("dicty", {"C_chem": 0, "definitions.s": "1 + d_r*(xi + f + C_chem)"})
        )
    )
    assert noiseless.parameters["d_r"] == 0.02
    assert not any(field.rate.has(Noise) for field in noiseless.fields)


def test_stated_exact_fields_are_used(verify):
    # The chosen fields lie between 0 and 1, where this equation has no meaning.
    text = 'scalars.s = { initial = 3, equation = "ddt(s) = log(s - 2)" }\n[[checks]]\n'
    text += 'kind = "manufactured"\nladders = ["both"]\nunknowns = ["s"]\n'
    assert "State others" in verify(text)["manufactured"].note
    stated = verify(text + 'exact.s = "3 + sin(9*t)/2"\nduration = 1\norders.both.s = 4')
    assert stated["s in space and time"].status == "pass"
