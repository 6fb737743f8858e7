"""The generator and the spellings, without a run of the package."""

import dataclasses
import itertools
import tomllib

import numpy as np
import pytest

from crosscheck.families import FORMS, draw, select
from crosscheck.problems import Axis, Problem, Profile, Species, Wall
from crosscheck.reference.extrapolation import solve
from crosscheck.spelling.models import spell
from crosscheck.spelling.styles import PLAIN, STYLES, styles_for
from crosscheck.tags import TAGS, tags_of
from crosscheck.tolerance import allowances

PROBLEMS = [draw(1, number) for number in range(FORMS)]


def test_a_problem_depends_only_on_its_seed_and_number():
    assert draw(1, 17) == PROBLEMS[17] != draw(2, 17)
    for number, problem in itertools.islice(select(1, ["wave"], ["periodic", "jump"]), 5):
        assert problem == draw(1, number)
        assert {"wave", "walls", "smooth"} <= set(tags_of(problem))


def test_one_seed_reaches_every_tag_and_style():
    assert {tag for problem in PROBLEMS for tag in tags_of(problem)} == set(TAGS)
    assert {style for problem in PROBLEMS for style in styles_for(problem)} == set(STYLES)


def test_problems_of_one_form_differ_only_in_numbers():
    for number, problem in enumerate(PROBLEMS):
        twin = draw(1, number + FORMS)
        assert styles_for(problem, 6) == styles_for(twin, 6)
        first, second = (tomllib.loads(spell(one, PLAIN).text) for one in (problem, twin))
        assert first["parameters"] != second["parameters"]
        for table in ("definitions", "fields", "scalars"):
            assert first.get(table) == second.get(table)


def test_each_style_changes_the_text():
    for problem in PROBLEMS:
        plain, *others = (tomllib.loads(spell(problem, one).text) for one in styles_for(problem))
        assert plain not in others


@pytest.mark.parametrize("number", range(12))
def test_a_problem_is_resolved_well_enough_to_show_a_fault(number):
    for allowance in allowances(PROBLEMS[number], solve(PROBLEMS[number])).values():
        assert np.isfinite(allowance.total).all()
        assert allowance.total[1] < 0.06 * allowance.scale


def conditions_at_a_point(problem, spelling):
    """Each wall's expressions by Python's own arithmetic, at one place, time and state."""
    model, frame = tomllib.loads(spelling.text), spelling.frame
    names = {"sin": np.sin, "cos": np.cos, "pi": np.pi, "t": 0.01 * frame.units.time}
    names |= model["parameters"]
    for name, value in {"u": 0.7, "p": 0.7, "w": 1.9, "b": 1.3}.items():
        names[name] = value * frame.units.field + frame.origin
    for index, axis in enumerate(problem.axes):
        position = axis.start + (0.2 + 0.1 * index) * axis.length
        names[frame.letter(index)] = frame.sign(index) * position * frame.units.length
    for name, text in model.get("definitions", {}).items():
        if name.startswith("s_"):
            names[name] = eval(text, names)
    found = {}
    for species, axis, side in itertools.product(problem.species, frame.order, (0, 1)):
        stated = model["fields"][species.name].get("boundary", {}).get(frame.side(axis, side), {})
        for part in stated if isinstance(stated, list) else [stated]:
            for key, text in part.items():
                found[species.name, axis, side, key] = eval(str(text).replace("^", "**"), names)
    return found


@pytest.mark.parametrize(
    "style", [style for style in STYLES if style.frame != "own"], ids=lambda style: style.name
)
def test_a_wall_says_the_same_in_every_frame(style):
    for problem in filter(style.applies, PROBLEMS):
        spelling = spell(problem, style)
        length, time, field = dataclasses.astuple(spelling.frame.units)
        units = {"where": 1, "value": field, "derivative": field / length}
        units["flux"] = field * length / time
        converted = {
            place: (value - spelling.frame.origin * (place[-1] == "value")) / units[place[-1]]
            for place, value in conditions_at_a_point(problem, spelling).items()
        }
        plain = conditions_at_a_point(problem, spell(problem, PLAIN))
        assert converted == pytest.approx({place: float(value) for place, value in plain.items()})


def test_each_kind_of_wall_has_its_sign_and_its_key():
    u, w = 0.7, 1.9
    meanings = {
        "value": {"value": 2},
        "clamped": {"value": 2, "derivative": 0},
        "derivative": {"derivative": 2},
        "flux": {"flux": 2},
        "robin-flux": {"flux": 3 * (u - 2)},
        "robin-derivative": {"derivative": -3 * (u - 2)},
        "reads-scalar": {"value": 1.3},
        "reads-field": {"derivative": -3 * u * w},
        "parts": {"where": True, "value": 2, "flux": 0},
    }
    for kind, meaning in meanings.items():
        walls = ((Wall("closed"), Wall(kind, Profile(2), 3)), ())
        species = Species("u", Profile(1), Profile(1), walls)
        other = Species("w", Profile(1), Profile(1), ((Wall("closed"),) * 2, ()))
        problem = Problem(
            "reaction", (Axis(0, 1, 8, False), Axis(0, 1, 8, True)), (species, other), 1
        )
        found = conditions_at_a_point(problem, spell(problem, PLAIN))
        assert found == pytest.approx({("u", 0, 1, key): value for key, value in meaning.items()})
