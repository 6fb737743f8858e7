"""What the check of terms lists, and the reasons that it gives."""

import pytest

TERMS = "\nchecks = [{ kind = 'terms' }]"


def verdicts(finding):
    return {row[0]: row[2:] for row in finding.rows}


def test_nested_terms_and_branches_are_listed_with_where_they_stand(verify):
    text = """definitions.decay = "k*u/(2 + min(u, 0.1)^2)"
    fields.u.equation = "ddt(u) = D*laplace(u) - decay" """
    assert [row[:3] for row in verify(text + TERMS)["terms of u"].rows] == [
        ("ddt(u)", "fields.u.equation", "checked"),
        ("D*laplace(u)", "fields.u.equation", "checked"),
        ("decay", "fields.u.equation", "checked"),
        *((term, "definitions.decay", "checked") for term in ("2", "min(u, 0.1)^2", "u", "0.1")),
    ]


@pytest.mark.parametrize(
    ("term", "listed", "reason"),
    [
        ("k*min(u, 7)", "7", "never taken. The short run had u from -0.98"),
        ("off*u^2", "off*u^2", "while off = 0"),
        ("k*noise()", "k*noise()", "only through noise"),
        ("1e-11*u^2", "1e-11*u^2", "too small"),
    ],
)
def test_reasons_for_not_checking(verify, term, listed, reason):
    text = f'parameters.off = 0\nfields.u.equation = "ddt(u) = D*laplace(u) - {term}"'
    finding = verify(text + TERMS)["terms of u"]
    assert finding.status == "pass" and listed in finding.caveat
    assert verdicts(finding)[listed][0] == "not checked" and reason in verdicts(finding)[listed][1]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_saturation_is_checked_in_any_unit(verify, unit):
    text = f"""parameters.half = {unit}
    fields.u = {{ initial = "half*(2 + sin(x))", equation = "ddt(u) = -k*half*u/(half + u)" }}"""
    finding = verify(text + TERMS)["terms of u"]
    assert finding.status == "pass" and not finding.caveat


def test_terms_that_start_late_or_after_an_event_are_checked(verify):
    text = """parameters.gain = 0
    events = [{ at = 0.4, set = { gain = 2 } }]
    fields.u.equation = "ddt(u) = gain*u^2 + where(t > 0.8, k*u, -D*u)" """
    finding = verify(text + TERMS)["terms of u"]
    assert finding.status == "pass" and not finding.caveat


def test_rates_that_read_each_other_in_a_chain(verify):
    text = """fields.v.equation = "ddt(v) = u*ddt(u) + ddt(s)"
    fields.w.equation = "ddt(w) = ddt(v)^2 - w" """
    findings = verify(text + TERMS)
    assert all(finding.status == "pass" and not finding.caveat for finding in findings.values())


def test_a_model_that_blows_up_still_has_its_terms_checked(verify):
    text = 'fields.u = { initial = 9, equation = "ddt(u) = u^3" }\n'
    findings = verify(text + "checks = [{ kind = 'terms' }, { kind = 'settings' }]")
    assert findings["terms of u"].status == "pass"
    assert findings["settings"].status == "fail" and "blowing up" in findings["settings"].note
