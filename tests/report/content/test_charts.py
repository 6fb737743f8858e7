import json

import numpy as np
import pytest

from dicty_pde.report.content.charts import Chart, Line, fit_scale, span, thinned
from dicty_pde.report.content.labels import describe
from dicty_pde.report.web.encode import encode_chart, numbers
from dicty_pde.report.web.inline import inline_latex

RAMP = np.linspace(0, 1, 5)


def test_a_brief_burst_does_not_stretch_the_colour_scale():
    scale = fit_scale("u", [height * RAMP for height in [0, 500, *[20] * 30]])
    assert (scale.low, scale.high, scale.clipped) == (0, 20, (False, True))


def test_a_field_that_dies_away_keeps_the_scale_of_its_start():
    scale = fit_scale("u", [RAMP * 1e-9**k for k in range(21)])
    assert (scale.low, scale.high, scale.clipped) == (0, 1, (False, False))


def test_a_signed_scale_has_zero_in_its_middle():
    assert fit_scale("v", [3 * RAMP - 1], signed=True).fraction(np.zeros(1)) == 0.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values", [[], [0, 0], [7, 7], [np.nan], [np.inf, 1], [-1.7e308, 1.7e308], [5e-324, 0]]
)
def test_any_numbers_give_limits_and_valid_json(values):
    values = np.array(values, float)
    low, high = span([values], 0.1)
    assert 0 < high - low < np.inf
    scale = fit_scale("u", [values])
    assert 0 < scale.high - scale.low < np.inf
    json.dumps(encode_chart(Chart("", "", "", [Line(values, values)])), allow_nan=False)


def test_rounding_keeps_a_small_change_on_a_large_value():
    values = 1e6 + 1e-3 * np.sqrt(RAMP)
    assert numbers(values) == pytest.approx(values, abs=1e-7, rel=0)


@pytest.mark.parametrize("count", [1, 2, 10, 11, 12, 1000])
def test_thinning_keeps_both_ends(count):
    kept = thinned(count, 11)
    assert (kept[0], kept[-1]) == (0, count - 1)
    assert min(count, 6) <= len(kept) <= 11


def test_formulas_are_the_same_from_the_cache_and_bad_ones_stay_text(tmp_path, monkeypatch):
    monkeypatch.setenv("DICTY_PDE_CACHE", str(tmp_path))
    formula = inline_latex(r"\frac{a^2}{b}")
    assert formula.startswith("<svg")
    assert inline_latex(r"\frac{a^2}{b}") == formula
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(b"damaged")
    assert inline_latex(r"\frac{a^2}{b}") == formula
    assert inline_latex(r"\nothing <b>") == r"<code>\nothing &lt;b&gt;</code>"


def test_keys_read_as_words():
    assert describe("left.chemotaxis_index_leg2") == "Chemotaxis index, leg 2, left"
    assert describe("final_hind_leg") == "Final hind_leg"
