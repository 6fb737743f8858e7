"""Right models with every kind of wall must pass, and what cannot be checked must be said."""

import pytest

LINE = """grid = { bounds = [[1, 2]], shape = [48], periodic = false }
time = { end = 0.2, dt = 0.002 }
checks = [{ kind = 'terms' }, { kind = 'manufactured' }]
"""
BOX = LINE.replace("[[1, 2]], shape = [48]", "[[0, 1], [0, 1.5]], shape = [24, 24]")

MODELS = {
    "parts that read fields and scalars": f"""{BOX}scalars.b.equation = "ddt(b) = -b"
        [fields.u]
        initial = 1
        equation = "(2 + x)*ddt(u) = div(grad(u) + u*[1, x])"
        boundary."x-".flux = "2*(u - b)"
        boundary."x+".derivative = "-u*b"
        boundary."y+" = [{{ where = "x < 0.5", value = "1 + t" }}, {{ flux = "0.3*x" }}]""",
    "a radial Laplacian, whose 1/x carries nothing": f"""{LINE}[fields.u]
        equation = "ddt(u) = laplace(u) + diff(u, x)/x - u"
        boundary."x+".flux = "2*u - 1" """,
    "a clamped film with an inflow": f"""{LINE}[fields.h]
        initial = 1
        equation = "ddt(h) = -div(h^3*grad(laplace(h)))"
        boundary."x-" = {{ derivative = "t/10", flux = 0.1 }}
        boundary."x+" = {{ value = "1 + t/10", derivative = 0 }}""",
    "a flux on the chemical potential": f"""{LINE}
        fields.c.equation = "ddt(c) = div((1 + c^2)*grad(w))"
        fields.w = {{ equation = "w = c^3 - c - 0.05*laplace(c)", boundary.x-.flux = 0.2 }}""",
    "a wave whose displacement is given": f"""{LINE}
        fields.u = {{ equation = "ddt(u) = v", boundary.x-.value = "t^3" }}
        fields.v.equation = "ddt(v) = laplace(u)" """,
    "a wave whose velocity is given": f"""{LINE}
        fields.u = {{ initial = "x + sin(pi*x)", equation = "ddt(u) = v" }}
        fields.v = {{ equation = "ddt(v) = laplace(u)", boundary.x.value = 0 }}""",
    "sound under a force": f"""{LINE}fields.p.equation = "ddt(p) = -div(v)"
        fields.v = {{ rank = 1, equation = "ddt(v) = -grad(p) + [sin(t)]" }}""",
    "Darcy's law with an inlet": f"""{LINE}
        fields.q = {{ rank = 1, equation = "0 = q + x*grad(p)", boundary.x-.value = "[2]" }}
        fields.p = {{ equation = "0 = div(q)", boundary."x+".value = 0 }}""",
    "a balance with a free mean": f"""{LINE}
        fields.u = {{ equation = "0 = -div(x*grad(u)) - 1", boundary."x+".flux = 1 }}""",
}


def statuses(findings):
    return {title: finding.status for title, finding in findings.items()}


@pytest.mark.parametrize("name", MODELS)
def test_a_right_model_passes_every_check(verify, name):
    findings = statuses(verify(MODELS[name], None))
    assert set(findings.values()) == {"pass"}, findings
    assert any(title.endswith("at the walls") for title in findings)


def test_the_pressure_of_a_flow_is_checked_by_its_runs(verify):
    text = f"""{BOX}fields.p.equation = "0 = div(u)"
    [fields.u]
    rank = 1
    equation = "ddt(u) + dot(grad(u), u) = laplace(u)/10 - grad(p)"
    boundary.y.value = 0"""
    findings = verify(text, None)
    assert set(statuses(findings).values()) == {"pass", "estimate"}
    assert findings["p in space"].measured == "not checked"
    assert findings["p in space and time"].status == "pass"


def test_a_jump_is_left_out_and_the_runs_are_said_not_to_be_checked(verify):
    text = f"""{LINE.replace("[{ kind", "[{ kind = 'settings' }, { kind")}[fields.n]
    initial = 1
    equation = "ddt(n) = div(grad(n) + n*grad(where(x > 1.5, 1, 0)))" """
    findings = verify(text, None)
    assert set(statuses(findings).values()) == {"pass", "estimate"}
    assert findings["n in space"].status == findings["n at the walls"].status == "pass"
    assert "A coefficient jumps" in findings["n in space and time"].note


def test_a_wall_that_cannot_be_forced_is_named(verify):
    text = f"""{LINE}fields.c = {{ equation = "ddt(c) = laplace(c)", boundary.x-.value = "t" }}
    fields.n.equation = "ddt(n) = laplace(n) - dot(grad(n), grad(c)) - n*laplace(c)" """
    findings = verify(text, None)
    assert set(statuses(findings).values()) == {"pass", "estimate"}
    assert "n at x-" in findings["n at the walls"].caveat
    assert findings["n in space and time"].measured == "not checked"
