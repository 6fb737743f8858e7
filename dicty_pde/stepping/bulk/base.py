"""What the schemes for bulk fields have in common."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...kernels.layout import wrap
from ...plan.bulk import BulkPlan
from ...plan.ir.buffers import Buffer
from ..execution.executor import Executor
from ..execution.interface import Breakdown, Limit, Rates, Scheme
from ..execution.walls import reflect
from ..schemes.tables import SemiImplicit
from .damping import Damping


class BulkScheme(Scheme):
    """A scheme that steps the spectrum of each bulk field, with a `Damping` for each field."""

    def __init__(self, table: SemiImplicit, executor: Executor, dt: float) -> None:
        self.order = table.order
        self.executor, self.workspace = executor, executor.workspace
        self.fields = self.workspace.plan.bulk
        self.transforms = {
            field.name: self.workspace.transforms_for(field.signs) for field in self.fields
        }
        self.dampings = [
            Damping(field, table, self.transforms[field.name], dt) for field in self.fields
        ]

    def start(self, values: np.ndarray) -> Iterator[Limit]:
        for damping in self.dampings:
            damping.update(values)
            if damping.backward:
                raise Breakdown(damping.plan.name, "backward")
            yield from damping.limits

    def remembered(self, field: BulkPlan) -> dict[str, Buffer]:
        """The buffers that outlast a step, beside the field itself, by their key in checkpoints."""
        return {"spectrum": field.spectrum.now}

    def rates(self, values: np.ndarray) -> Rates:
        """Return the rates of the bulk fields in the present state.

        The rates of band fields read what only a step would otherwise fill. So this also sets each
        difference quotient to the rate, and the previous and midpoint values to the present ones.
        """
        workspace = self.workspace
        rates: Rates = {}
        for field in self.fields:
            noise = workspace[field.noise.spectrum.now] if field.noise else 0
            rate = workspace[field.rate.now] + noise
            _, quotient = workspace.advance(field.quotient)
            self.transforms[field.name].inverse(rate, quotient)
            wrap(quotient, workspace.layout.halo)
            reflect(quotient, workspace.layout, field.signs)
            workspace[field.midpoint][:] = workspace[field.values.now]
            workspace[field.values.previous][:] = workspace[field.values.now]
            rates[field.name] = workspace.layout.view(quotient).copy()
        return rates

    def _fill_from_spectrum(self, field: BulkPlan, values: np.ndarray) -> None:
        """Fill a field, and its halo, from its spectrum."""
        spectrum = self.workspace[field.spectrum.now]
        array = self.workspace[field.values.now]
        self.transforms[field.name].make_real(spectrum)
        self.transforms[field.name].inverse(spectrum, array)
        self.executor.fill_ghost_values(field.name, array, values)

    def _extremes(self, field: BulkPlan, spectrum: np.ndarray) -> tuple[float, float]:
        """The least and greatest value at a node, of an array given by a spectrum of this field."""
        array = self.workspace.spare
        self.transforms[field.name].inverse(spectrum, array)
        return self.workspace.extremes(array)
