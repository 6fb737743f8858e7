"""Seeded samples of what is too slow to run whole: `verify --mutate` and `verify --full`.

Three axes are left out: any one of their slow checks would take most of a minute.
"""

import random

import pytest

from dicty_pde.model import load_model, shipped_models
from dicty_pde.verification import Suite, shipped_cases
from dicty_pde.verification.case import load_case
from dicty_pde.verification.checks import KINDS

SEED = 0
SLOW = [
    (name, index)
    for name in shipped_cases()
    for case in [load_case(name)]
    for index, context in enumerate(case.contexts)
    if (case.full or context.check.full) and len(case.model.constants.shape) < 3
]
MODELS = [name for name in sorted(shipped_models()) if len(load_model(name).constants.shape) < 3]


def mutate(tmp_path, model, parameters):
    path = tmp_path / "case.toml"
    path.write_text(
        f"extends = '{model}'\n[[checks]]\nkind = 'mutation'\nparameters = {parameters}"
    )
    (outcome,) = Suite([path]).run()
    outcomes = {name: rest for name, *rest in outcome.findings[0].rows}
    none_caught = all(result == ["not checked", "missed"] for result in outcomes.values())
    assert outcome.status == ("estimate" if none_caught else "pass"), outcome.findings
    return outcomes


def test_the_faintest_parameters_of_the_flagship_are_checked_and_caught(tmp_path):
    outcomes = mutate(tmp_path, "dicty", ["D_a", "D_c", "s_a", "source_x", "source_y", "d_r"])
    assert outcomes.pop("d_r") == ["not checked", "caught by the check of noise in a"]
    assert all(listed == "checked" and "caught" in result for listed, result in outcomes.values())


def test_a_parameter_of_an_integral_that_vanishes_is_not_called_checked(tmp_path):
    """A lone cell's active stress exerts no net force on it."""
    assert mutate(tmp_path, "soft_cell", ["zeta"]) == {"zeta": ["not checked", "missed"]}


@pytest.mark.parametrize("model", random.Random(SEED).sample(MODELS, 3))
def test_a_sample_of_the_mutations(tmp_path, model):
    loaded = load_model(model)
    names = list((loaded.tissue.populations[0].model if loaded.tissue else loaded).parameters)
    chosen = random.Random(SEED).sample(names, min(3, len(names)))
    assert list(mutate(tmp_path, model, chosen)) == chosen


@pytest.mark.parametrize(("name", "index"), random.Random(SEED).sample(SLOW, 3))
def test_a_sample_of_the_slow_checks(name, index):
    context = load_case(name).contexts[index]
    findings = list(KINDS[context.check.kind].prepare(context.check, context)())
    assert {finding.status for finding in findings} == {"pass"}, findings
