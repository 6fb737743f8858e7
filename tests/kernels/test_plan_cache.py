"""A plan from the disk is the plan that would have been made."""

import pytest

from dicty_pde import build_system, load_model
from dicty_pde.kernels import build
from dicty_pde.kernels.plan_cache import PlanCache
from dicty_pde.plan import make_plan


@pytest.fixture
def restart(tmp_path, monkeypatch):
    """Forgets the plans in memory, as a new process would. Those on disk start out as none."""
    monkeypatch.setenv("DICTY_PDE_CACHE", str(tmp_path))

    def forget():
        monkeypatch.setattr(build, "compiled", PlanCache("any planner"))

    forget()
    return forget


def planned(model, changes=()):
    return build.compile_system(build_system(load_model(model, changes)))[0]


def substance(plan):
    return build.generate_sources(plan), plan.walls, plan.buffers


@pytest.mark.parametrize("model", ["dicty", "oscillating_cell", "pfhub_6a"])
def test_a_stored_plan_needs_no_planner_and_gives_the_same_source(restart, monkeypatch, model):
    made = planned(model)
    restart()
    monkeypatch.delattr(build, "make_plan")
    read = planned(model)
    assert read is not made
    assert substance(read) == substance(made)


@pytest.mark.parametrize(
    "change",
    [
        {"numerics.derivatives": "stencil"},
        {"grid.periodic": [False, True]},
        {"fields.u.initial": "1 + sin(x)/7"},
        {"observables.most": "box_max(u)"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_model_of_another_structure_gets_a_plan_of_its_own(restart, change):
    before = substance(planned("gray_scott"))
    restart()
    fresh = make_plan(build_system(load_model("gray_scott", change)))
    assert before != substance(planned("gray_scott", change)) == substance(fresh)


def test_a_plan_that_cannot_be_stored_is_kept_in_memory(restart, tmp_path):
    build.compiled["structure"] = unstorable = (type("Nowhere", (), {}), {})
    assert build.compiled["structure"] is unstorable
    assert not list(tmp_path.iterdir())
