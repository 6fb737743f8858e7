"""The `verify` command: checks that the solver solves the equations that a model states.

Start reading at suite.py, which runs the checks of each case. checks/ has a module for each kind of
check. They compare the solver with reference/, an independent reading of the model's text, often at
the exact solutions that manufactured/ constructs. docs/verification.md describes each check.
"""

from .case import CaseOptions, shipped_cases
from .findings import Finding, Outcome
from .suite import Suite

__all__ = ["CaseOptions", "Finding", "Outcome", "Suite", "shipped_cases"]
