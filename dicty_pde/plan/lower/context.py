"""What all parts of the planner share."""

from __future__ import annotations

from functools import cached_property

import sympy as sp

from .bulk_equations import BulkEquations
from .canonical import CanonicalSystem
from .faces.walls import BoxWalls


class PlanContext(CanonicalSystem):
    """A system under canonical names, with its bulk equations as they are solved, and its walls."""

    @cached_property
    def bulk_equations(self) -> BulkEquations:
        return BulkEquations(self)

    @cached_property
    def walls(self) -> BoxWalls:
        with self.blaming("the conditions at the walls"):
            return BoxWalls(self, self.bulk_equations)

    @cached_property
    def spectral(self) -> bool:
        """Whether derivatives are taken from spectra. At walls, only of even terms."""
        return self.structure.derivatives == "spectral" and self.walls.all_even

    def rate(self, unknown: sp.Symbol) -> sp.Expr:
        if unknown in self.evolving:
            return self.bulk_equations.plain[unknown]
        return super().rate(unknown)

    def rate_or_balance(self, unknown: sp.Symbol) -> sp.Expr:
        """The expression that a balanced field makes zero, or else the unknown's rate."""
        return (
            self.bulk_equations.plain[unknown] if unknown in self.balanced else self.rate(unknown)
        )
