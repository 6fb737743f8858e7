"""Tell whether a formula is zero whatever its inputs are, by evaluating it at random inputs."""

from __future__ import annotations

import numpy as np

from .formula import Formula, make, substitute, walk, without_cancellation
from .program import evaluator_of

_TRIALS = 64
_ROUNDING = 1e-9
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def vanishes(formula: Formula) -> bool:
    """Tell whether the formula is identically zero.

    Each input and each comparison is drawn on its own, so that every branch is taken. A trial that
    leaves the domain of a function does not count. The draws are the same in every call.
    """
    tests = [node for node in walk(formula) if node.op in _COMPARISONS]
    coins = {test: make("<", make("random", label=test), 0.6) for test in tests}
    formula = substitute(formula, {}, coins)
    evaluator = evaluator_of(formula, without_cancellation(formula))
    generator = np.random.default_rng(0)
    inputs = [
        1.0 if node.op == "term" else generator.uniform(0.3, 0.9, _TRIALS)
        for node in evaluator.inputs
    ]
    value, size = evaluator(inputs)
    return bool(np.isfinite(value).any() and not np.any(np.abs(value) > _ROUNDING * size))
