import pytest

from dicty_pde.errors import InputError
from dicty_pde.model import shipped_models
from dicty_pde.verification import Suite, shipped_cases
from dicty_pde.verification.case import load_case

VALUE = "kind = 'value'\nat = 1\nmeasure = 's'\n"
LADDER = "kind = 'convergence'\nat = 1\nmeasure = 's'\norder = 2\n"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("at = 1", "needs a kind"),
        ("kind = 'valeu'", "case.toml:3: .*Did you mean 'value'"),
        (VALUE + "expect = 1\nrtoll = 1", "case.toml:7: .*Did you mean 'rtol'"),
        (VALUE + "expect = 1", "needs a tolerance"),
        (VALUE + "expect = 1\nrtol = inf", "rtol"),
        (VALUE, "exactly one of"),
        (VALUE + "expect = 1\nabove = 0\natol = 1", "exactly one of"),
        (VALUE + "above = 0\natol = 1", "take no tolerance"),
        (VALUE + "trend = 'decreasing'", "two times or more"),
        (VALUE + "expect = [1, 2]\natol = 1", "has 2 components"),
        (VALUE + "table = [1, 2]\natol = 1", "one row for each"),
        (VALUE + "expect = 'exp(-tt)'\natol = 1", "case.toml:6: checks.0.expect: unknown name"),
        (VALUE + "above = '__import__(\"os\").getpid()'", "checks.0.above"),
        (VALUE + "above = 'noise()'", "noise|random"),
        (VALUE + "above = 0\nsince = 2", "none may come before"),
        (VALUE + "above = 0\nset = { Dd = 1 }", "case.toml:7: checks.0.set: Dd: .*no such"),
        (VALUE.replace("1", "[2, 1]") + "above = 0", "must increase"),
        (VALUE.replace("1", "{ start = 0, stop = 1 }") + "above = 0", "start, stop and every"),
        (VALUE.replace("1", "{ start = 0, stop = 1, every = 1e-9 }") + "above = 0", "10,000"),
        (VALUE.replace("1", "1e300") + "above = 0", "checks.0.at"),
        (VALUE.replace("value", "compare") + "atol = 1", "the two runs are the same"),
        (LADDER + "vary = { time.dt = [0.4, 0.2, 0.1] }", "4 or more"),
        (LADDER + "vary = { time.dt = [0.4, 0.3, 0.2, 0.1] }", "constant factor"),
        (LADDER + "vary = { time.dt = [0.1, 0.2, 0.4, 0.8] }", "must be positive and shrink"),
        (LADDER + "vary = { time.end = [8, 4, 2, 1] }", "the first key must be"),
        ("kind = 'settings'\nrtol = 0", "rtol"),
        ("kind = 'settings'\nat = 1e300", "checks.0.at"),
        ("kind = 'terms'\nat = 1e300", "checks.0.at"),
        ("kind = 'mutation'\nparameters = ['d']", "Did you mean 'D'"),
        ("kind = 'noise'", "no noise"),
        ("kind = 'manufactured'\nexact = { v = 'x' }", "no such field"),
        ("kind = 'manufactured'\nexact = { s = 'x' }", "cannot depend on position"),
        ("kind = 'manufactured'\nexact = { u = 'sin(u)' }", "cycle"),
        ("kind = 'manufactured'\nexact = { s = 'integral(u)' }", "no calculus"),
        ("kind = 'manufactured'\norders = { u = 2 }", "LADDER.UNKNOWN"),
        ("kind = 'manufactured'\nladders = ['spcae']", "one of space, walls, time, both"),
        ("kind = 'manufactured'\nunknowns = ['D']", "has no equation"),
        ("kind = 'refinement'\nladders = ['width']", "name its parameter"),
        ("kind = 'refinement'\nmeasure = 'u'", "one number"),
    ],
)
def test_a_bad_check_is_refused_before_anything_runs(write_case, keys, message):
    with pytest.raises(InputError, match=message):
        Suite([write_case(f"[[checks]]\n{keys}\n")])


def test_an_unknown_name_gets_the_nearest_case():
    with pytest.raises(InputError, match="Did you mean 'operators'"):
        load_case("operator")


def test_a_model_gets_the_automatic_checks():
    kinds = [(context.check.kind, context.check.full) for context in load_case("dicty").contexts]
    quick = [(kind, False) for kind in ("terms", "manufactured", "noise", "settings")]
    assert kinds == [*quick, ("refinement", True)]


def test_slow_checks_run_only_when_asked_for(write_case):
    quick, slow = f"[[checks]]\n{VALUE}above = 0\n", f"[[checks]]\n{VALUE}above = 0\nfull = true\n"

    def count(text, full):
        return len(next(Suite([write_case(text)], full).run()).findings)

    assert (count(quick + slow, False), count(quick + slow, True), count(slow, False)) == (1, 2, 1)


def test_every_shipped_check_is_valid_and_no_case_hides_a_model():
    assert not shipped_cases().keys() & shipped_models().keys()
    cases = Suite(list(shipped_cases()), full=True).cases
    assert len(cases) == len(shipped_cases())
    assert all(case.description and not case.warnings for case in cases)
