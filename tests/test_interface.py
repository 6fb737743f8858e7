from pkgutil import resolve_name

import pytest

import dicty_pde
from dicty_pde.language.vocabulary import RESERVED

# Users' scripts depend on these. Names may be added, never removed.
PROMISED = """
    InputError RunError Model load_model parse_model build_system ModelPDE ModelSolver
    Run Sweep open_run open_sweep analyse write_report solve resume sweep
""".split()  # noqa: SIM905
OFFERED_BY_THE_DOCS = """
    runs.Frame runs.Outline runs.Surface runs.Member analysis.CellHistory analysis.Motion
    analysis.Membrane analysis.SurfaceHistory analysis.track_pseudopods analysis.PseudopodHistory
    analysis.Pseudopod analysis.estimate analysis.ensemble.Estimate
""".split()  # noqa: SIM905


def test_the_promised_names_are_all_there_is():
    assert sorted(dicty_pde.__all__) == sorted(PROMISED)
    assert [getattr(dicty_pde, name).__name__ for name in PROMISED] == PROMISED
    assert set(PROMISED) <= set(dir(dicty_pde))


def test_another_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'simulate'"):
        _ = dicty_pde.simulate


@pytest.mark.parametrize("name", OFFERED_BY_THE_DOCS)
def test_what_released_docs_offer_in_subpackages_still_imports(name):
    assert resolve_name(f"dicty_pde.{name}").__name__ == name.rpartition(".")[2]


def test_no_further_name_is_reserved():
    """A released model may use any other name, so a new function must not take one away."""
    released = """
        sqrt exp log log10 erf abs sign floor ceil sin cos tan asin acos atan atan2 sinh cosh tanh
        asinh acosh atanh min max mod where grad div laplace dot norm grad_par grad_perp div_par
        div_perp ddt diff variation integral membrane_min membrane_max initial noise random_normal
        random_uniform x y z t pi π and or not true false inf nan
    """
    assert sorted(RESERVED) == sorted(released.split())
