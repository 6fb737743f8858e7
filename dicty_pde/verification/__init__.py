"""Verification: cases, manufactured solutions, refinement studies, and their report."""

from .case import CaseOptions, shipped_cases
from .findings import Finding, Outcome
from .suite import Suite

__all__ = ["CaseOptions", "Finding", "Outcome", "Suite", "shipped_cases"]
