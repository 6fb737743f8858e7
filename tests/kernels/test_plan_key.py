"""Two systems get the same key if they differ only in numbers, and never if their plans differ."""

from dataclasses import dataclass, fields, replace
from typing import get_args, get_type_hints

import numpy as np
import pytest

from dicty_pde import InputError, build_system, parse_model
from dicty_pde.kernels.build import generate_sources, plan_key
from dicty_pde.kernels.plan_cache import fingerprint
from dicty_pde.plan import make_plan
from dicty_pde.plan.structure import Structure, structure_of
from dicty_pde.symbolic.system import Field, Grid, Numerics, Scalar

# Its noise makes the band's scheme matter to the plan, and its diffusion the stencil.
CELL = """
grid = { bounds = [[-4, 4], [-4, 4]], shape = [32, 32], follow = "phi" }
time = { end = 1, dt = 0.1 }
parameters = { D = 0.5 }
scalars.s = { initial = 1, equation = "ddt(s) = -s" }
[fields]
phi = { initial = "(1 + tanh(2 - sqrt(x^2 + y^2)))/2", equation = "ddt(phi) = laplace(phi) + s" }
u = { membrane = "phi", equation = "ddt(u) = D*laplace(u) + u*noise()" }
"""
OTHER_GRIDS = {
    "bounds": [((-5, 5), (-3, 3))],
    "shape": [(48, 24), (32, 32, 32)],
    "follow": [None],
    "fit": [True],
    "walled": [(0,), (1,)],
}
OPTIONS = [("grid", option.name) for option in fields(Grid)]
OPTIONS += [("numerics", option.name) for option in fields(Numerics)]


def cell(changes=(), origin="cell.toml"):
    return build_system(parse_model(CELL, origin, changes))


def other_values(system, table, option):
    """The values to try for an option. A new option of `Grid` needs an entry in OTHER_GRIDS."""
    if table == "grid":
        return OTHER_GRIDS[option]
    value = getattr(system.numerics, option)
    if isinstance(value, str):
        return [other for other in get_args(get_type_hints(Numerics)[option]) if other != value]
    return [not value] if isinstance(value, bool) else [2 * value]


def outcome(system):
    """The generated sources, or the message with which the system is refused."""
    try:
        return generate_sources(make_plan(system))
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(("table", "option"), OPTIONS)
def test_an_option_changes_the_key_or_leaves_the_sources_as_they_were(table, option):
    system = cell()
    for value in other_values(system, table, option):
        changed = replace(system, **{table: replace(getattr(system, table), **{option: value})})
        assert plan_key(changed) != plan_key(system) or outcome(changed) == outcome(system)


@pytest.mark.parametrize(
    "change",
    [
        {"numerics.derivatives": "stencil"},
        {"numerics.band_stencil": "central"},
        {"numerics.band_scheme": "euler"},
        {"grid.fit": True},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_model_above_would_show_a_forgotten_option(change):
    assert outcome(cell(change)) != outcome(cell())


def test_numbers_and_the_name_of_the_file_are_no_part_of_the_key():
    numbers = {
        "D": 3,
        "grid.shape": [48, 24],
        "grid.bounds": [[-5, 5], [-3, 3]],
        "time": {"end": 7, "dt": 0.5},
        "numerics": {"tolerance": 1e-5, "solve_tolerance": 1e-9, "band_threshold": 0.01},
        "fields.u.absolute_tolerance": 1e-3,
        "scalars.s.absolute_tolerance": 1e-3,
    }
    assert plan_key(cell(numbers, "other.toml")) == plan_key(cell())


def test_start_data_are_no_part_of_the_key():
    system = cell()
    phi, u = system.fields

    def key(data):
        return plan_key(replace(system, fields=(replace(phi, initial=data), u)))

    assert key(np.zeros((32, 32))) == key(np.ones((48, 24))) != plan_key(system)


@pytest.mark.parametrize(("kind", "group"), [(Field, "fields"), (Scalar, "scalars")])
def test_a_new_attribute_of_an_unknown_joins_the_key_by_itself(kind, group):
    @dataclass(frozen=True)
    class Extended(kind):
        novelty: int = 0

    system = cell()

    def key(novelty):
        unknowns = tuple(Extended(**vars(old), novelty=novelty) for old in getattr(system, group))
        return plan_key(replace(system, **{group: unknowns}))

    assert key(1) == key(1) != key(2)


def test_a_new_attribute_of_the_structure_joins_the_key_or_is_refused():
    @dataclass(frozen=True)
    class Extended(Structure):
        novelty: object

    def key(novelty):
        return fingerprint(Extended(**vars(structure_of(cell())), novelty=novelty))

    assert key(1) == key(1) != key(2)
    with pytest.raises(TypeError, match="cannot be filed under a list"):
        key([1])


def test_a_refusal_names_the_file_although_the_planner_does_not_know_it():
    message = outcome(cell({"grid.fit": True}, "mine.toml"))
    assert message.startswith("mine.toml: grid.fit: cannot be discretised: phi does not stay 0")
