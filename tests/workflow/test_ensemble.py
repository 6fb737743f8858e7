import numpy as np
import pytest

from dicty_pde import InputError, load_model
from dicty_pde.workflow.ensemble import parse_vary, plan_jobs


def test_commas_separate_values_only_outside_brackets_and_quotes():
    settings = ["a = 1, 2", "grid.shape=[8,8],[16, 4]", "f=min(a,max(b,c)),x", "title='a,(',\"b\""]
    assert parse_vary(settings) == {
        "a": ["1", "2"],
        "grid.shape": ["[8,8]", "[16, 4]"],
        "f": ["min(a,max(b,c))", "x"],
        "title": ["'a,('", '"b"'],
    }


@pytest.mark.parametrize("settings", [["a"], ["a="], ["=1"], ["a=1,,2"], ["a=1,"], ["a=1", "a=2"]])
def test_a_malformed_vary_is_refused(settings):
    with pytest.raises(InputError, match="--vary"):
        parse_vary(settings)


def test_every_combination_meets_every_seed(growth):
    vary = {"rate": np.array([0.5, -1]), "drive": ["2"]}
    jobs = plan_jobs(load_model(growth), vary, range(7, 9))
    assert [job.name for job in jobs] == [
        "drive=2_rate=0.5_seed=7",
        "drive=2_rate=0.5_seed=8",
        "drive=2_rate=-1.0_seed=7",
        "drive=2_rate=-1.0_seed=8",
    ]
    assert [job.model.parameters["rate"] for job in jobs] == [0.5, 0.5, -1, -1]


def test_any_text_gives_a_safe_name_of_its_own(growth):
    titles = ["../../a", "../../b", "a", "A", "é" * 300, "é" * 301, "a/b", "a*b"]
    names = [job.name for job in plan_jobs(load_model(growth), {"title": titles}, range(1))]
    assert len({name.lower() for name in names}) == len(titles)
    assert all(name.isascii() and "/" not in name and len(name) < 120 for name in names)


@pytest.mark.parametrize(
    ("vary", "seeds", "words"),
    [
        ({"rat": [1]}, range(1), "Did you mean 'rate'"),
        ({"time.dt": [0.1, -1]}, range(1), "With time.dt=-1"),
        ({"fields.u.initial": ["1", "grad(x)"]}, range(1), r"With fields.u.initial=grad\(x\)"),
        ({"rate": ["1", "1.0"]}, range(1), "twice"),
        ({"rate": 0.5}, range(1), "list of values"),
        ({"seed": [1, 2]}, range(1), "--seeds"),
        ({"rate": []}, range(1), "this one has 0"),
        ({}, range(10**30), "from 1 to 100000 runs"),
        ({}, range(-1, 1), "seed"),
    ],
)
def test_a_bad_plan_is_refused_before_any_run(growth, vary, seeds, words):
    with pytest.raises(InputError, match=words):
        plan_jobs(load_model(growth), vary, seeds)
