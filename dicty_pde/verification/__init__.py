"""Verification: cases, manufactured solutions, refinement studies, and their report."""

from .case import Choices, shipped_cases
from .findings import Finding, Outcome
from .suite import Suite

__all__ = ["Choices", "Finding", "Outcome", "Suite", "shipped_cases"]
