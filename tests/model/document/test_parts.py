import re
from unittest.mock import Mock

import pytest
import sympy as sp

from dicty_pde.model import load_model, parse_model
from dicty_pde.model.document import reading
from dicty_pde.symbolic import build_system
from dicty_pde.symbolic.nodes import Noise

PAIR = """
[parts.1]
extends = "dicty_relocation"
[parts.2]
extends = "dicty_relocation"
parameters = { D_a = 1, source_x = 5 }
definitions.constraint = "phi*phi_1"
"""


def test_names_gain_the_suffix_and_parameters_stay_shared():
    model = parse_model(PAIR, overrides=["D_a=2"])
    assert list(model.file.fields) == ["phi_1", "a_1", "c_1", "phi_2", "a_2", "c_2"]
    assert model.file.fields["a_2"].membrane == "phi_2"
    assert model.file.definitions["constraint_2"] == "phi_2*phi_1"
    assert model.file.track.cell == ["phi_1", "phi_2"]
    assert model.file.grid.follow is None
    diffusion = {name: value for name, value in model.parameters.items() if name.startswith("D_")}
    assert diffusion == {"D_a": 2, "D_c": 3.6, "D_perp": 1, "D_a_2": 1, "D_c_2": 1.8}


def test_the_events_of_each_part_are_kept():
    model = parse_model(PAIR)
    moves = [(at, p["source_x"], p["source_x_2"]) for at, p in model.constants.events]
    assert moves == [(40, 40, 40), (80, 0, 0)]


@pytest.mark.parametrize(
    ("changes", "k", "h"),
    [
        (['k = "2*k", h = "h + k"'], 6, 3),
        (['h = "h + k"', 'k = "2*k"'], 6, 3),
        (['k = "2*k"', 'h = "h + k"'], 6, 6),
        (['k = "2*k", h = "h + k"'] * 2, 12, 9),
        (['h = "h + k"'] * 2, 3, 6),
    ],
)
def test_an_event_does_to_each_part_what_it_does_to_its_model(tmp_path, small, changes, k, h):
    """The shared k starts at 3 and ends at `k`. Each part's own h grows by `h`."""
    events = "".join(f"[[events]]\nat = 0.5\nset = {{ {change} }}\n" for change in changes)
    (tmp_path / "one.toml").write_text(small.replace("rate = ", "k = 3\nh = 0\nrate = ") + events)
    parts = (f"parts.{n} = {{ extends = 'one.toml', parameters.h = {n} }}\n" for n in (1, 2, 3))
    ((_, after),) = parse_model("".join(parts), folder=tmp_path).constants.events
    assert after == {"rate": 0.5, "k": k, "h_1": 1 + h, "h_2": 2 + h, "h_3": 3 + h}


@pytest.mark.parametrize(
    ("at", "second", "warns"),
    [
        ("1/2", "5", True),
        ("1/2", "4", False),
        ("1", "5", False),
        ("1/2", "k + 1", False),
        ("1/2", "twice", False),
    ],
)
def test_parts_that_disagree_on_a_shared_change_warn(tmp_path, small, at, second, warns):
    model = small.replace("rate = ", "k = 3\ntwice = '2*k'\nrate = ")
    for name, time, value in (("a", "0.5", "4"), ("b", at, second)):
        event = f"[[events]]\nat = '{time}'\nset = {{ k = '{value}' }}\n"
        (tmp_path / f"{name}.toml").write_text(model + event)
    both = parse_model("parts.a.extends = 'a.toml'\nparts.b.extends = 'b.toml'", folder=tmp_path)
    lost = [line for line in both.warnings if "no effect" in line]
    assert len(lost) == warns
    assert all("at t = 0.5, 'k' is set to 4 and then to 5" in line for line in lost)


def test_a_part_has_the_equations_of_its_model_and_noise_of_its_own():
    single, pair = build_system(load_model("dicty")), build_system(parse_model(PAIR))
    rate = pair.fields[1].rate
    names = {s: type(s)(s.name.removesuffix("_1"), real=True) for s in rate.free_symbols}
    rebuilt = {s: sp.Dummy() for s in names.values()}
    first = rate.xreplace({old: rebuilt[new] for old, new in names.items()})
    assert first == single.fields[1].rate.xreplace(rebuilt)
    assert rate.atoms(Noise).isdisjoint(pair.fields[4].rate.atoms(Noise))


def test_a_variant_can_add_a_part():
    text = "extends = 'two_cells'\n[parts.third]\nextends = 'polar_cell'"
    model = parse_model(text)
    assert model.file.track.cell == ["phi_left", "phi_right", "phi_third"]
    assert model.parameters["inhibition"] == load_model("two_cells").parameters["inhibition"]


def test_a_part_needs_no_grid(tmp_path, small):
    (tmp_path / "decay.toml").write_text("fields.v.equation = 'ddt(v) = -rate*v*u'")
    model = parse_model(small + "[parts.a]\nextends = 'decay.toml'", folder=tmp_path)
    assert model.file.fields["v_a"].equation == "ddt(v_a) = -rate*v_a*u"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("parts = ['dicty']", "one table for each part"),
        ("parts.a.parameters.M = 1", "say which model"),
        ("parts.a = { extends = 'dicty', parameter = {} }", "Did you mean 'parameters'"),
        ("parts.'a b'.extends = 'dicty'", "a part's name"),
        ("parts.c.extends = 'dicty'", "'b_c' would be defined twice"),
        ("parts.1.extends = 'dicty'\nparts.2.extends = 'dicty_area'", "parameter 'gamma'"),
        ("[parts.1]\nextends = 'dicty'\n\ndefinitions.f = 'phi_2'", "m.toml:4: definitions.f_1"),
        ("[parts.1]\nextends = 'dicty'\nfields.a.membrane = 3", "m.toml:3: fields.a.membrane"),
    ],
)
def test_refused_parts(refusal, text, cause):
    assert cause in refusal(text)


def test_parts_that_double_sixty_times_are_refused(tmp_path, small, refusal, monkeypatch):
    (tmp_path / "0.toml").write_text(small)
    for level in range(1, 61):
        text = f"parts.a.extends = '{level - 1}.toml'\nparts.b.extends = '{level - 1}.toml'"
        (tmp_path / f"{level}.toml").write_text(text)
    assert "50 others at most" in refusal("extends = '60.toml'", folder=tmp_path)
    monkeypatch.setattr(reading, "add_parts", None)  # the refusal comes before any part is copied
    message = refusal("extends = '40.toml'", folder=tmp_path)
    assert re.search(r"\d\.toml:\d: parts\.[ab]: .*parts within parts.*750,000 characters", message)


@pytest.mark.parametrize("count", [64, 200])
def test_a_file_in_many_parts_is_read_and_counted_once(tmp_path, small, monkeypatch, count):
    comment = "# a long explanation\n" * 1000
    (tmp_path / "decay.toml").write_text(comment + "fields.v.equation = 'ddt(v) = -rate*v'")
    read = Mock(wraps=reading.read_text)
    monkeypatch.setattr(reading, "read_text", read)
    parts = (f"[parts.{n}]\nextends = 'decay.toml'\nparameters.rate = {n}\n" for n in range(count))
    model = parse_model(small + "".join(parts), folder=tmp_path)
    assert read.call_count == 1
    for n in range(count):
        assert model.file.fields[f"v_{n}"].equation == f"ddt(v_{n}) = -rate_{n}*v_{n}"
        assert model.parameters[f"rate_{n}"] == n


def test_the_saved_form_of_200_cells_can_be_loaded(tmp_path):
    model = parse_model("".join(f"parts.cell{n}.extends = 'dicty'\n" for n in range(200)))
    (tmp_path / "saved.toml").write_text(model.to_toml())
    assert len(load_model(tmp_path / "saved.toml").file.fields) == 600
