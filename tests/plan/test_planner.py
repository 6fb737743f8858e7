import re

import pytest

from dicty_pde import InputError, build_system, load_model, parse_model
from dicty_pde.kernels import generate_sources
from dicty_pde.model import shipped_models
from dicty_pde.plan import make_plan
from dicty_pde.plan.describe import describe
from dicty_pde.plan.ir import instructions
from dicty_pde.plan.ir.buffers import Buffer

TWO_CELLS = """
grid = { bounds = [[-4, 4], [-4, 4]], shape = [32, 32] }
time = { end = 1, dt = 0.1 }
[fields]
left = { initial = "(1 + tanh(1 - sqrt((x + 2)^2 + y^2)))/2", equation = "ddt(left) = 0" }
right = { initial = "(1 + tanh(1 - sqrt((x - 2)^2 + y^2)))/2", equation = "ddt(right) = 0" }
u = { membrane = "left", equation = "ddt(u) = -u" }
v = { membrane = "left", equation = "ddt(v) = -v" }
w = { membrane = "right", equation = "ddt(w) = -w" }
q = { equation = "ddt(q) = -q" }
"""


def plan_of(model, overrides=()):
    read = parse_model if "\n" in model else load_model
    return make_plan(build_system(read(model, overrides=overrides)))


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("fields.u.equation", "ddt(u) = laplace(laplace(u))", "more than twice"),
        ("fields.u.equation", "ddt(u) = norm(grad(u))", "a factor of its term"),
        ("fields.u.equation", "ddt(u) = w", "band of another field"),
        ("fields.u.equation", "ddt(u) = ddt(v)", "stages of its own"),
        ("fields.u.equation", "ddt(u) = div(noise()*grad(left))", "noise cannot stand"),
        ("fields.q.equation", "ddt(q) = laplace(u)", "needs a weight that vanishes"),
        ("observables.o", "integral(laplace(u)^2)", "needs a weight that vanishes"),
        ("fields.q.implicit", "x*laplace(q)", "do not depend on position"),
        ("fields.q.implicit", "q^2", "own derivatives"),
    ],
)
def test_an_unsound_equation_is_refused_by_key_with_the_reason(key, value, reason):
    with pytest.raises(InputError, match=f"{re.escape(key)}: .*{reason}"):
        plan_of(TWO_CELLS, {key: value})


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"grid.follow": False}, "set grid.follow"),
        ({"fields.q": {"equation": "ddt(q) = laplace(q)"}}, "q is not confined"),
        ({"observables.medium": "integral(1 - phi)"}, "does not vanish outside"),
        ({"fields.phi.equation": "ddt(phi) = laplace(phi) + 1"}, "does not stay 0"),
    ],
)
def test_a_window_fits_only_a_cell_outside_which_nothing_happens(overrides, reason):
    with pytest.raises(InputError, match=f"grid.fit: .*{reason}"):
        plan_of("dicty", overrides)


@pytest.mark.parametrize("name", ["dicty", "cahn_hilliard", "gray_scott"])
def test_the_rates_need_one_forward_transform(name):
    # The two fields of Gray-Scott share that of u*v^2.
    plan = plan_of(name)
    kinds = [type(step) for step in plan.rates.steps]
    assert (kinds.count(instructions.Forward), kinds.count(instructions.Inverse)) == (1, 0)


def test_the_appendix_gets_central_differences_and_the_flagship_the_symmetric_stencil():
    assert {field.stencil for field in plan_of("dicty").bands[0].species} == {"symmetric"}
    assert {field.stencil for field in plan_of("dicty_appendix").bands[0].species} == {"central"}


def test_renaming_every_symbol_leaves_the_generated_source_as_it_was():
    text = shipped_models()["dicty"].read_text()
    model = load_model("dicty")
    names = [*model.parameters, "phi", "a", "b", "c"]
    renamed = {name: f"n{900 - k}" for k, name in enumerate(names)}
    other = re.sub(r"\b\w+\b", lambda word: renamed.get(word[0], word[0]), text)
    assert "epsilon" not in other
    sources = generate_sources(plan_of(text))
    assert generate_sources(plan_of(other)) == sources
    assert not any("epsilon" in source or "phi" in source for source in sources.values())


def test_numbers_do_not_reach_the_source():
    changes = {"alpha": 0.3, "grid.shape": [96, 64], "time.dt": 1e-3, "numerics.tolerance": 0.1}
    assert generate_sources(plan_of("dicty", changes)) == generate_sources(plan_of("dicty"))


@pytest.mark.parametrize("link", ["D + 0.01*sin(D)", "where(D > 0.5, max(D, D/2), D*D/(1 + D^2))"])
def test_nested_definitions_cost_code_in_proportion_to_their_text(link):
    def lengths(levels):
        chains = {"d": "left", "e": "u", "f": "t"}
        overrides = {f"definitions.{name}0": first for name, first in chains.items()}
        for name in chains:
            for k in range(levels):
                overrides[f"definitions.{name}{k + 1}"] = link.replace("D", f"{name}{k}")
        overrides["fields.left.equation"] = f"ddt(left) = laplace(d{levels}) + f{levels}*left"
        overrides["fields.u.equation"] = f"ddt(left*u) = div(d{levels}*grad(u)) - e{levels}"
        system = build_system(parse_model(TWO_CELLS, overrides=overrides))
        plan = make_plan(system)
        return sum(map(len, generate_sources(plan).values())), len(str([*describe(system, plan)]))

    for short, long in zip(lengths(12), lengths(24), strict=True):
        assert long < 4 * short  # written out, it would be 4,096 times as long


def test_an_undeclared_buffer_is_an_error(simulate):
    workspace = simulate("allen_cahn").domain.workspace
    with pytest.raises(KeyError, match="declares no"):
        workspace[Buffer("u0_hat", "spectrum")]
    with pytest.raises(KeyError, match="declares no"):
        workspace[Buffer("u0", "mask")]
