import pytest
import sympy as sp

from dicty_pde import build_system, load_model
from dicty_pde.plan.lower.linear import derivatives_of, frozen_form, implicit_part
from dicty_pde.symbolic.graph import substitute
from dicty_pde.symbolic.nodes import Partial

KX, KY = sp.symbols("kx ky")
K2 = KX**2 + KY**2


def symbol_of(form):
    return sum(c * (sp.I * KX) ** nx * (sp.I * KY) ** ny for (nx, ny), c in form.items())


@pytest.fixture(scope="module")
def phi():
    return build_system(load_model("dicty")).fields[0]


def test_the_implicit_part_of_the_flagship_is_the_papers(phi):
    gamma, kappa, tau = sp.symbols("gamma kappa tau", real=True)
    implicit = implicit_part(phi.rate, None, phi.symbol, 2)
    assert sp.expand(symbol_of(implicit) + (kappa * K2**2 + gamma * K2) / tau) == 0
    assert max(map(sum, derivatives_of(phi.symbol, phi.rate, 2))) == 4


def test_its_linearisation_is_the_decay_rate_outside_the_cell(phi):
    gamma, kappa, tau, epsilon = sp.symbols("gamma kappa tau epsilon", real=True)
    well = K2 + 36 / epsilon**2
    form = frozen_form(phi.rate, phi.symbol, 2)
    outside = {phi.symbol: sp.S.Zero}
    linearisation = {o: substitute(c, outside) for o, c in form.items() if sum(o) != 1}
    linearisation = {o: c.replace(Partial, lambda *_: sp.S.Zero) for o, c in linearisation.items()}
    assert sp.expand(symbol_of(linearisation) + (kappa * well**2 + gamma * well) / tau) == 0


def test_a_stated_implicit_part_is_taken_as_it_is():
    phi = build_system(load_model("dicty_appendix")).fields[0]
    implicit = implicit_part(phi.rate, phi.implicit, phi.symbol, 2)
    assert set(implicit) == {(2, 0), (0, 2), (4, 0), (2, 2), (0, 4)}
