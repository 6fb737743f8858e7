import pytest

from dicty_pde.model import parse_model


@pytest.mark.parametrize(
    ("old", "new", "start", "cause"),
    [
        ("dt =", "DT =", "m.toml:7: time.DT", "'dt' (letter case matters)"),
        ("[grid]", "[Grid]", "m.toml:1: Grid", "Did you mean 'grid'"),
        ("equation", "eqation", "m.toml:14: fields.u.eqation", "Did you mean 'equation'"),
        ("dt = 0.1", "", "m.toml:5: time.dt", "required"),
        ("dt = 0.1", "dt = 0.1\nfollow = 'u'", "m.toml:8: time.follow", "belongs in [grid]"),
        ("dt = 0.1", "dt = 0.1\nextends = 'a'", "m.toml:8: time.extends", "top level"),
        ("dt = 0.1", "dt = 0", "m.toml:7: time.dt", "positive"),
        ("dt = 0.1", "dt = 1e-15", "m.toml:7: time.dt", "steps"),
        ("0.5", "nan", "m.toml:10: parameters.rate", "finite"),
        ("0.5", "-inf", "m.toml:10: parameters.rate", "finite"),
        ("0.5", "9" * 400, "m.toml:10: parameters.rate", "finite"),
        ("0.5", "true", "m.toml:10: parameters.rate", "number or an expression"),
        ("0.5", "'2*u'", "m.toml:10: parameters.rate", "'u' cannot stand here"),
        ("0.5", "'k'\nk = '2*rate'", "m.toml:10: parameters.rate", "cycle: rate -> k -> rate"),
        ("[8, 6]", "[8]", "m.toml:3: grid.shape", "grid.bounds has 2"),
        ("[8, 6]", "[8, 6.5]", "m.toml:3: grid.shape.1", "whole number"),
        ("[8, 6]", "[1000000, 1000000]", "m.toml:3: grid.shape", "8e+03 GB"),
        ("[0, 4]", "[4, 0]", "m.toml:2: grid.bounds.0", "must rise"),
        ("[0, 4]", "[0, 4,5]", "m.toml:2: grid.bounds.0", "decimal comma"),
        ("[grid]", "format = 2\n[grid]", "m.toml:1: format", "later"),
        ("[grid]", "seed = -1\n[grid]", "m.toml:1: seed", "greater than or equal to 0"),
        ("[grid]", "numerics.bulk_scheme = 'SBDF2'\n[grid]", "m.toml:1: numerics", "'sbdf2'"),
        ("[grid]", "[grid]\nfollow = 'v'", "m.toml:2: grid.follow", "no field 'v'"),
        ("initial = 1", "membrane = 'u'", "m.toml:13: fields.u.membrane", "needs a bulk field"),
        ("-rate*u", "-rat*u", "m.toml:14: fields.u.equation", "Did you mean 'rate'"),
        ("-rate*u", "laplacian(u)", "m.toml:14: fields.u.equation", "Did you mean 'laplace'"),
        ("-rate*u", "ln(u)", "m.toml:14: fields.u.equation", "Did you mean 'log'"),
        ("-rate*u", "rate(1 - u)", "m.toml:14: fields.u.equation", "rate*(...)"),
        ("-rate*u", "exp(0,5)", "m.toml:14: fields.u.equation", "decimal comma"),
        ("-rate*u", "z", "m.toml:14: fields.u.equation", "no z axis"),
        ("ddt(u) = ", "", "m.toml:14: fields.u.equation", "two sides"),
        ("rate = 0.5", "rate = 1\nt = 1", "m.toml:11: parameters.t", "reserved for the time"),
        ("rate = 0.5", "rate = 1\ngrad = 1", "m.toml:11: parameters.grad", "reserved"),
        ("rate = 0.5", "rate = 1\nu = 1", "m.toml:13: fields.u", "twice: also at m.toml:11"),
        ("rate = 0.5", "rate = 1\n\u00b5 = 1\n\u03bc = 2", "m.toml:12: parameters", "twice"),
        ("rate = 0.5", "rate = 1\nk-1 = 1", "m.toml:11: parameters.k-1", "a name is a letter"),
    ],
)
def test_refusal_names_file_line_key_and_cause(small, refusal, old, new, start, cause):
    message = refusal(small.replace(old, new))
    assert message.startswith(start)
    assert cause in message


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("[definitions]\na = 'b'\nb = 'c'\nc = 'a'", "cycle: a -> b -> c -> a"),
        ("[observables]\nu = 'integral(u)'", "'u' is defined twice"),
        ("[observables]\n'=cmd()' = 1", "a name is a letter"),
        ("[track]\ncell = 'u'\nsource = ['rate', 'rat']", "Did you mean 'rate'"),
        ("[track]\ncell = 'u'\nsource = ['rate']", "each axis"),
        ("[track]\ncell = ['u', 'u']", "listed twice"),
        ("[events]\nat = 1", "[[events]]"),
        ("[[events]]\nat = -1\nset.rate = 1", "negative"),
        ("[[events]]\nat = 1\nset.rate = 1\n[[events]]\nat = 1\nset.u = 1", ":20: events.1.set.u"),
        ("[fields.v]\nimplicit = 'v'", "with an equation"),
        ("[fields.v]\nmembrane = 'u'\ninside = 'u'", "not both"),
    ],
)
def test_refused_addition(small, refusal, extra, cause):
    assert cause in refusal(small + extra)


def test_caret_is_under_the_unknown_name(small, refusal):
    message = refusal(small.replace('"ddt(u) = -rate*u"', '"""\nddt(u)\n  = -rate*uu"""'))
    assert message.split("\n") == [
        "m.toml:16: fields.u.equation: unknown name 'uu'. Did you mean 'u'?",
        "      = -rate*uu",
        "              ^^",
    ]


def test_what_has_no_effect_gets_a_warning(small):
    model = parse_model(small.replace("0.5", "0.5\nk = 1") + "[definitions]\nd = 'k'", "m.toml")
    assert model.warnings == (
        "m.toml:11: parameters.k: this parameter is never used.",
        "m.toml:17: definitions.d: this definition is never used.",
    )
