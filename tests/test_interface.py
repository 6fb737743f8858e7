from pkgutil import resolve_name

import pytest

import dicty_pde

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
