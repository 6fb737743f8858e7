"""What the schemes for bulk fields have in common."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...kernels.layout import wrap
from ...plan.bulk import BulkPlan
from ...plan.ir.buffers import Buffer
from ..execution.executor import Executor
from ..execution.interface import Breakdown, Limit, Rates, Scheme
from ..execution.walls import mirror
from ..schemes.tables import SemiImplicit
from .damping import Damping


class BulkScheme(Scheme):
    """Steps the spectrum of each bulk field, with a damping that is implicit wave by wave."""

    def __init__(self, table: SemiImplicit, executor: Executor, dt: float) -> None:
        self.order, self.executor, self.workspace = table.order, executor, executor.workspace
        self.fields = self.workspace.plan.bulk
        self.transforms = {
            field.name: self.workspace.transforms_for(field.signs) for field in self.fields
        }
        self.dampings = [Damping(one, table, self.transforms[one.name], dt) for one in self.fields]

    def start(self, values: np.ndarray) -> Iterator[Limit]:
        for damping in self.dampings:
            damping.update(values)
            if damping.backward:
                raise Breakdown(damping.plan.name, "backward")
            yield from damping.limits

    def remembered(self, field: BulkPlan) -> dict[str, Buffer]:
        """The buffers that outlast a step, beside the field itself, by their role."""
        return {"spectrum": field.spectrum.now}

    def rates(self, values: np.ndarray) -> Rates:
        """Also leaves the fields as a step of no length would, for the bands to read."""
        workspace, rates = self.workspace, {}
        for field in self.fields:
            rate = workspace[field.rate.now] + (
                workspace[field.noise.spectrum.now] if field.noise else 0
            )
            _, quotient = workspace.advance(field.quotient)
            self.transforms[field.name].inverse(rate, quotient)
            wrap(quotient, workspace.layout.halo)
            mirror(quotient, workspace.layout, field.signs)
            workspace[field.midpoint][:] = workspace[field.values.previous][:] = workspace[
                field.values.now
            ]
            rates[field.name] = workspace.layout.view(quotient).copy()
        return dict(rates)

    def _take_spectrum(self, field: BulkPlan, values: np.ndarray) -> None:
        """Fill a field, and its halo, from its spectrum."""
        spectrum, array = self.workspace[field.spectrum.now], self.workspace[field.values.now]
        self.transforms[field.name].make_real(spectrum)
        self.transforms[field.name].inverse(spectrum, array)
        self.executor.close(field.name, array, values)

    def _extremes(self, field: BulkPlan, spectrum: np.ndarray) -> tuple[float, float]:
        """Of the field with this spectrum."""
        self.transforms[field.name].inverse(spectrum, array := self.workspace.spare)
        return self.workspace.extremes(array)
