import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dicty_pde.errors import InputError
from dicty_pde.language.arithmetic import evaluate
from dicty_pde.language.parser import parse
from dicty_pde.language.places import Place
from dicty_pde.language.syntax import Written


def value(text, **names):
    return evaluate(parse(Written(text, ("k",), Place("m.toml", 7))), {"u": 3.0, **names})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*u^2+1", 19),
        ("-u^2", -9),
        ("-u**2", -9),
        ("2^3^2", 512),
        ("1/2", 0.5),
        ("2^-1", 0.5),
        ("2^-1*4", 2),
        ("2^-u^2", 2**-9),
        ("8/2/2", 2),
        ("8/2*2", 8),
        ("8-2-2", 4),
        ("2*-u", -6),
        ("1 - -u", 4),
        ("+u", 3),
        ("1e-2 + .5 + 2. + 1_000", 1002.51),
        ("2\u00d7u \u2212 1", 5),
        ("u\u00a0\u00b7\u2009u\u200b", 9),
        ("1e\u22122", 0.01),
        ("u² + 2⁻¹", 9.5),
        ("-u²", -9),
        ("2*π", math.tau),
        ("u # a remark\n + 1", 4),
        ("mod(-1, u)", 2),
        ("max(1, u, 2) + min(4, u)", 6),
        ("where(1 < u < 2, 1, 0)", 0),
        ("where(u ≥ 3 or u < 0 and u > 5, 1, 0)", 1),
        ("where(not u > 5 and u != 3, 1, 0)", 0),
        ("where(u == 3, 1, 1/0)", 1),
    ],
)
def test_value(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "cause", "marked"),
    [
        ("2u", "operator is missing", "u"),
        ("1 + 2 (u)", "operator is missing", "("),
        ("0,5*u", "decimal comma", ","),
        ("1.2.3", "operator is missing", ".3"),
        ("2*(u + 1", "never closed", "("),
        ("u + 1)", "unexpected", ")"),
        ("u * * 2", "expected a number", "*"),
        ("u = 1", "'=='", "="),
        ("“u”", "Quotes", "“"),
        ("∇u", "grad", "∇"),
        ("u²^2", "unexpected", "^"),
        ("__import__('os')", "Quotes", "'"),
        ("u.real", "unexpected character", "."),
        ("1e999", "out of range", "1e999"),
        ("1e-999", "out of range", "1e-999"),
        ("1 + 9^9^9", "not finite", "9^9^9"),
        ("1 + 2/(u - 3)", "divides by zero", "2/(u - 3)"),
        ("1 + log(0)", "no finite real value", "log(0)"),
        ("(-8)^(1/3)", "no finite real value", "(-8)^(1/3)"),
        ("where(u, 1, 0)", "expected a comparison", "u"),
    ],
)
def test_error_names_the_cause_and_marks_the_place(text, cause, marked):
    with pytest.raises(InputError) as caught:
        value(text)
    first, shown, carets = str(caught.value).split("\n")
    assert first.startswith("m.toml:7: k: ")
    assert cause in first
    assert shown[carets.index("^") : len(carets)] == marked


def test_error_in_a_later_line_of_an_expression():
    with pytest.raises(InputError, match=r"m.toml:9: .*\n      \+ 2u\n {9}\^$"):
        value("1\n  + u\n  + 2u")


@pytest.mark.parametrize("opening", ["(", "-", "sin(", "2^", "not ", "[", "1 or 1 and 1<1+1*("])
def test_deep_nesting_is_refused(opening):
    with pytest.raises(InputError, match="nested more than 50"):
        value(opening * 5000 + "1")


def test_a_long_sum_is_not_nesting():
    assert value(" + ".join(["u"] * 20_000)) == 60_000


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from(["+", "-", "*", "/", "**", "*-", "**-", "--"]), max_size=6))
def test_precedence_is_that_of_python(signs):
    text = "1.5" + "".join(f"{sign}{1 + (n % 3) / 4}" for n, sign in enumerate(signs, start=1))
    assert value(text.replace("**", "^")) == pytest.approx(eval(text), rel=1e-12, abs=1e-12)
