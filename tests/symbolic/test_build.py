import cProfile
import pstats

import pytest
import sympy as sp
from matplotlib.mathtext import MathTextParser

from dicty_pde.errors import InputError
from dicty_pde.language import limits
from dicty_pde.model import load_model, parse_model, shipped_models
from dicty_pde.symbolic import build_system, latex_equations
from dicty_pde.symbolic.latex import latex_name
from dicty_pde.symbolic.nodes import Deviate, Noise, Partial


def refusal(model):
    with pytest.raises(InputError) as caught:
        build_system(model)
    return str(caught.value)


@pytest.mark.parametrize(
    ("right", "cause", "marked"),
    [
        ("grad(u)", "expected a scalar, but this is a vector", "grad(u)"),
        ("div(u)", "expected a vector, but this is a scalar", "u"),
        ("norm(grad(u) + 1)", "expected a vector", "1"),
        ("grad(u)^2", "Use dot, norm or div", "grad(u)"),
        ("grad(u)*grad(u)", "dot(a, b)", "grad(u)*grad(u)"),
        ("2*[u + 1]", "Group with round brackets", "[u + 1]"),
        ("u*(x > 1)", "where(comparison, 1, 0)", "(x > 1)"),
        ("where(u, 1, 0)", "expected a Boolean", "u"),
        ("norm(grad_par(u))", "which membrane", "grad_par(u)"),
        ("variation(u^2, u)", "Wrap it in integral", "variation(u^2, u)"),
        ("variation(integral(u), k)", "name of a field", "k"),
        ("diff(laplace(u), u)", "use variation", "diff(laplace(u), u)"),
        ("initial(u)", "field without an equation", "initial(u)"),
        ("ddt(ddt(phi))", "first order in time", "ddt(ddt(phi))"),
        ("u/(k - k)", "divides by zero", "/(k - k)"),
        ("u*sqrt(-1)", "no finite real value", "sqrt(-1)"),
        ("u*9^9^9", "not finite", "9^9^9"),
        ("u*pi^pi^pi^pi", "not finite", "pi^pi^pi^pi"),
        ("(2*u)^1e9", "limit of 1000", "(2*u)^1e9"),
        ("(u^100)^100", "limit of 1000", "(u^100)^100"),
        ("1e200*u*1e200", "not finite", "1e200*u*1e200"),
    ],
)
def test_a_fault_is_marked_in_the_equation(plane, right, cause, marked):
    message = refusal(plane(f'fields.w.equation = "ddt(w) = {right}"'))
    first, shown, carets = message.split("\n")
    assert first.startswith("m.toml:8: fields.w.equation: ")
    assert cause in first
    assert shown[carets.index("^") : len(carets)] == marked


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["fields.u.equation=ddt(u) = ddt(u) + 1"], "does not hold ddt(u)"),
        (["fields.u.equation=ddt(u)^2 = 1"], "linear in ddt(u)"),
        (["fields.u.equation=ddt(u - laplace(u)) = 1"], "linear in ddt(u)"),
        (["fields.u.equation=ddt(u) = ddt(phi)", "fields.phi.equation=ddt(phi + u) = 1"], "cycle"),
        (["fields.u.initial=b", "scalars.b.initial=integral(u)"], "initial values form a cycle"),
        (["fields.u.initial=noise()"], "use random_normal()"),
        (["fields.u.equation=ddt(u) = random_normal()"], "use noise()"),
        (["scalars.b.equation=ddt(b) = u"], "depends on position"),
        (["observables.o=x"], "depends on position"),
        (["observables.o=initial(ddt(b))"], "cannot hold ddt"),
    ],
)
def test_refused_model(plane, settings, cause):
    assert cause in refusal(plane(overrides=settings))


def chain(step, length):
    lines = [f'd{n + 1} = "{step.replace("@", f"d{n}")}"' for n in range(length)]
    return "\n".join(
        [f'observables.o = "integral(d{length})"', "[definitions]", 'd0 = "u"', *lines]
    )


@pytest.mark.parametrize(
    ("step", "length", "cause"),
    [
        ("@*@", 60, "exponent"),
        ("diff(@, x)", 60, "order 8"),
        ("sin(@)", 3000, "500 levels"),
        ("1e10*@", 60, "not finite"),
        ("@" + "+u" * 50, 4000, "200,000 written operations"),
    ],
)
def test_definitions_that_explode_are_refused(plane, step, length, cause):
    with pytest.raises(InputError, match=cause):
        build_system(plane(chain(step, length)))


@pytest.mark.parametrize("limit", ["EXPRESSION_SIZE", "DISTINCT_OPERATIONS"])
def test_derivatives_that_explode_are_refused(plane, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5000)
    assert "5,000 distinct operations" in refusal(plane(chain("diff(sin(@)*@, u)", 60)))


def test_nested_chains_of_comparisons_are_refused(plane):
    text = "u"
    for _ in range(24):
        text = f"where(0 < {text} < 1, 1, 0)"
    with pytest.raises(InputError, match="written operations"):
        plane(f"definitions.d = '{text}'")


def test_a_long_chain_of_definitions_is_fine(plane):
    (value,) = build_system(plane(chain("@ + 1", 3000))).observables.values()
    assert value.args[0].as_coeff_Add()[0] == 3000


def test_work_grows_in_step_with_the_model():
    def calls(cells):
        text = "".join(f"parts.{n}.extends = 'dicty'\n" for n in range(cells))
        sp.core.cache.clear_cache()
        with cProfile.Profile() as profile:
            build_system(parse_model(text))
        return pstats.Stats(profile).total_calls

    calls(1)
    assert calls(10) < 12 * calls(1)


def test_integers_and_floats_act_alike(plane):
    texts = ("ddt(u) = 1/2*u^2 + u^(1/2)", "ddt(u) = 1.0/2.0*u**2.0 + u^0.5")
    first, second = (build_system(plane(overrides={"fields.u.equation": e})) for e in texts)
    assert first.fields[0].rate == second.fields[0].rate


def test_each_written_random_call_is_one_stream(plane):
    settings = {"definitions.xi": "noise()", "fields.u.equation": "ddt(u) = xi + sin(noise())"}
    settings |= {"fields.phi.equation": "ddt(phi) = xi"}
    settings |= {"fields.u.initial": "random_normal() - random_normal() + random_uniform()"}
    u, phi = build_system(plane(overrides=settings)).fields
    assert len(u.rate.atoms(Noise)) == 2
    assert phi.rate in u.rate.atoms(Noise)
    assert len(u.initial.atoms(Deviate)) == 3


def test_a_definition_takes_the_normal_of_the_equation_that_uses_it(plane):
    species = "".join(
        f"fields.on_{cell} = {{ membrane = '{cell}', equation = 'ddt(on_{cell}) = steepness' }}\n"
        for cell in ("u", "phi")
    )
    model = plane(species + "definitions = { steepness = 'norm(along)', along = 'grad_par(x)' }")
    for field in build_system(model).fields[2:]:
        assert {node.args[0] for node in field.rate.atoms(Partial)} == {field.carrier}


def test_a_shared_definition_is_not_broken_up():
    rate = build_system(load_model("dicty")).fields[0].rate
    (mu,) = {node.args[0] for node in rate.atoms(Partial) if not node.args[0].is_Symbol}
    assert len(mu.args) == 3


def test_every_shipped_model_builds_and_can_be_drawn():
    lines = set()
    for name in shipped_models():
        assert build_system(load_model(name)).fields
        if name != "two_cells":
            lines |= {latex for _, latex in latex_equations(load_model(name))}
    parser = MathTextParser("path")
    assert all(parser.parse(f"${line}$").width > 0 for line in lines)


@pytest.mark.parametrize(
    ("right", "latex"),
    [
        ("-(u + 1)/2*k", r"-\frac{u + 1}{2}\,k"),
        ("(u + 1)/2/k", r"\frac{\frac{u + 1}{2}}{k}"),
        ("k/2*u/b", r"\frac{\frac{k}{2}\,u}{b}"),
        ("u - (k - 1)", r"u - \left(k - 1\right)"),
        ("(-u)^2*3", r"{\left(-u\right)}^{2}\cdot 3"),
        ("integral(u)*k", r"\left(\int u\,dA\right)\,k"),
        ("laplace(u*k)", r"\nabla^{2} \left(u\,k\right)"),
        ("2e-3^u", r"{\left(2\times 10^{-3}\right)}^{u}"),
    ],
)
def test_typesetting_keeps_the_meaning(plane, right, latex):
    model = plane(overrides={"fields.u.equation": f"ddt(u) = {right}"})
    assert latex_equations(model) == [("u", rf"\partial_{{t}} u = {latex}")]


def test_typeset_names():
    names = {"g_tilde": r"\tilde{g}", "tau_0": r"\tau_{0}", "D_perp": r"D_{\perp}", "τ₀": "τ_{0}"}
    assert {name: latex_name(name) for name in names} == names
