"""What the schemes for bulk fields have in common."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..kernels.layout import wrap
from ..plan.buffers import Buffer
from ..plan.bulk import BulkPlan
from .damping import Damping
from .executor import Executor
from .interface import Breakdown, Limit, Rates, Scheme
from .schemes import SemiImplicit
from .walls import mirror


class BulkScheme(Scheme):
    """Steps the spectrum of each bulk field, with a damping that is implicit wave by wave."""

    def __init__(self, table: SemiImplicit, executor: Executor, dt: float) -> None:
        self.order, self.executor, self.work = table.order, executor, executor.work
        self.fields = self.work.plan.bulk
        self.waves = {field.name: self.work.waves(field.signs) for field in self.fields}
        self.dampings = [Damping(one, table, self.waves[one.name], dt) for one in self.fields]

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
        work, rates = self.work, {}
        for field in self.fields:
            rate = work[field.rate.now] + (work[field.noise.spectrum.now] if field.noise else 0)
            _, slope = work.advance(field.slope)
            self.waves[field.name].inverse(rate, slope)
            wrap(slope, work.layout.halo)
            mirror(slope, work.layout, field.signs)
            work[field.midpoint][:] = work[field.values.previous][:] = work[field.values.now]
            rates[field.name] = work.layout.view(slope).copy()
        return dict(rates)

    def _take_spectrum(self, field: BulkPlan, values: np.ndarray) -> None:
        """Fill a field, and its halo, from its spectrum."""
        spectrum, array = self.work[field.spectrum.now], self.work[field.values.now]
        self.waves[field.name].make_real(spectrum)
        self.waves[field.name].inverse(spectrum, array)
        self.executor.close(field.name, array, values)

    def _extremes(self, field: BulkPlan, spectrum: np.ndarray) -> tuple[float, float]:
        """Of the field with this spectrum."""
        self.waves[field.name].inverse(spectrum, array := self.work.spare)
        return self.work.extremes(array)
