"""The explicit, stabilised step of the fields on one carrier's band.

All else is frozen at the middle of the step, which makes the coupling second order. The stages are
counted from a bound on the eigenvalues, so that they are stable at any step.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial

import numpy as np

from ...kernels.layout import wrap
from ...plan.band.plan import BandPlan, RegionPlan, SpeciesPlan
from ...plan.band.programs import TAIL
from ...plan.ir.instructions import Program
from ...symbolic.system import Numerics
from ..arrays.slots import greatest
from ..execution.executor import Executor
from ..execution.interface import Attempt, Breakdown, ErrorEstimate, Rates, Scheme
from ..execution.nodes import BandNodes
from ..schemes.tables import BAND_SCHEMES, Stabilised, taylor_coefficients
from . import membership
from .amounts import Pieces
from .transport import WeightTransport

# A step that needs more stages than this is divided, so that its coefficients are renewed.
MOST_STAGES = 5000
_NUDGE = 1e-9  # of a field's size: far above rounding, and far below what matters


class BandScheme(Scheme):
    def __init__(self, plan: BandPlan, numerics: Numerics, executor: Executor) -> None:
        self.plan, self.executor, self.workspace = plan, executor, executor.workspace
        self.table = BAND_SCHEMES[numerics.band_scheme]
        self.order, self.needs_history = self.table.order, bool(self.workspace.plan.band_inputs)
        self.radius = self._speed = 0.0
        self.upwind = False
        layout, low = self.workspace.layout, numerics.band_threshold
        self._limits = {"membrane": (low, 1 - low), "inside": (low, math.inf)}
        self._central = any(one.stencil == "central" for one in plan.species)
        self.nodes = BandNodes(layout, plan.prepare.packed_width)
        self._listed = np.empty(layout.size, np.int64)
        self._changes: dict[RegionPlan, np.ndarray] = {}
        self._pieces = {one.region: Pieces(layout) for one in plan.species if one.budget}
        self._transports = [
            WeightTransport(
                budget, shared, self._pieces[shared[0].region], self.nodes, self.workspace
            )
            for budget in dict.fromkeys(one.budget for one in plan.species if one.budget)
            if (shared := [one for one in plan.species if one.budget == budget])
        ]
        self._weighted = any(transport.budget.conserves for transport in self._transports)
        self._bends: dict[str, float] = {}
        self._settled_at: int | None = None  # the revision at which a held band was last found
        self._freezes = any(one.frozen for one in plan.species)
        for axis, buffer in enumerate(plan.path_widths):
            layout.with_halo(self.workspace[buffer])[...] = membership.corner_shares(layout, axis)

    def confine(self, species: SpeciesPlan) -> None:
        """Place the band by the carrier as it is now, and cut a field off outside it."""
        workspace, region = self.workspace, species.region
        self._mark(region, (workspace[self.plan.carrier[-1]],) * 3)
        field = species.values.now
        workspace.put(field, np.where(workspace.view(region.nodes.now), workspace.view(field), 0.0))

    def division(self, h: float) -> tuple[int, int]:
        """The substeps that the prepared rates need, and the stages of each.

        Many stages are stable only near the negative real axis. So a substep carries a field no
        further than one node, and the central stencil, whose eigenvalues fill a disc, gets no
        more stages than the scheme's order needs.
        """
        substeps = max(1, math.ceil(h * self._speed))
        if self._central and not self.table.covers_disc:
            return max(substeps, math.ceil(h * self.radius / 2)), self.table.count(0)
        return substeps, self.table.count(h * self.radius / substeps)

    def step(self, step: Attempt) -> None:
        """If transport depends on the fields, a first pass finds them at the middle of the step.

        The difference between the two passes then joins the error estimate.
        """
        plan, workspace = self.plan, self.workspace
        self._move()
        self._run(plan.reaction_before, step.start)
        if not self._freezes:
            self._advance(step)
            return
        fields = {one: workspace[one.values.now] for one in plan.species}
        starts = {one: field.copy() for one, field in fields.items()}
        self._freeze(starts)
        self._advance(step)
        guesses = {one: field.copy() for one, field in fields.items()}
        self._freeze({one: (starts[one] + guesses[one]) / 2 for one in fields})
        for one, field in fields.items():
            field[:] = starts[one]
        self._advance(step)
        carrier = workspace[plan.carrier[1]]
        for one, field in fields.items():
            depth = carrier if one.region.region == "inside" else np.minimum(carrier, 1 - carrier)
            gap = np.abs(field - guesses[one]) * np.clip(depth / TAIL, 0, 1) ** 2
            self._bends[one.name] = max(self._bends[one.name], float(gap.max()))

    def _freeze(self, fields: Mapping[SpeciesPlan, np.ndarray]) -> None:
        for one, values in fields.items():
            if one.frozen:
                self.workspace[one.frozen][:] = values

    def _advance(self, step: Attempt) -> None:
        plan, workspace, values = self.plan, self.workspace, step.middle
        self._prepare(values, step.h)
        if not math.isfinite(self.radius + self._speed):
            raise Breakdown(self._stiffest(values), "not finite")
        substeps, count = self.division(step.h)
        if substeps * count > MOST_STAGES:
            raise Breakdown(self._stiffest(values), "too stiff")
        h = step.h / substeps
        first, halves, halfway, second_order = _stages(self.table, count, h)
        values[plan.first_stage], values[plan.halfway_time] = first, halfway
        values[plan.missing_drift] = 1 - 2 * second_order
        self._bends = dict.fromkeys((one.name for one in plan.species), 0.0)
        for substep in range(substeps):
            for transport in self._transports:
                transport.before(substep * h, h)
            self._wrap()
            self._run(plan.begin, values)
            self._run_stages(halves[0], values)
            for one in plan.species:
                workspace[one.halfway][:] = workspace[one.stages[0]]
            self._run_stages(halves[1], values)
            self._run(plan.finish, values)
            for one in plan.species:
                self._bends[one.name] += max(greatest(values, one.bend), 0.0)
                if math.isnan(greatest(values, one.size)) or greatest(values, one.size) == math.inf:
                    raise Breakdown(one.name, "not finite")
            for transport in self._transports:
                transport.after(values, h)
        self._wrap()

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """The greater of two measures of h^2 u''/2.

        One is half a step times the change of the reaction from the start to the end. The other
        is the distance of a stage near the middle from the straight line between the two.
        Noise moves the shortest waves off that line by up to its own increment, at any step that
        one can afford, so only the excess over that counts.
        """
        self._run(self.plan.reaction_after, step.end)
        for one in self.plan.species:
            change = greatest(step.end, one.change)
            if math.isnan(change):
                raise Breakdown(one.name, "not finite")
            # A stage near the middle shows a quarter of h^2 u''/2.
            bend = self._bends[one.name] - 4 * step.h * max(greatest(step.middle, one.noise), 0.0)
            error = max(step.h / 2 * change, bend, 0.0)
            yield ErrorEstimate(one.name, error, max(greatest(step.middle, one.size), 0.0))

    def reject(self) -> None:
        """Clear the stages of a failed step: off the band they are read, with weight zero."""
        for one in self.plan.species:
            for stage in one.stages:
                self.workspace[stage][:] = 0

    def inspect(self, values: np.ndarray) -> None:
        """Freeze the coefficients of the present state, with no step taken."""
        self._move()
        self._freeze({one: self.workspace[one.values.now] for one in self.plan.species})
        self._prepare(values, 1.0)

    def rates(self, values: np.ndarray) -> Rates:
        workspace = self.workspace
        self.inspect(values)
        self._run(self.plan.rates, values)
        for transport in self._transports:
            transport.add_rates()
        return {
            one.name: np.where(workspace.view(one.region.nodes.now), workspace.view(one.rate), 0.0)
            for one in self.plan.species
        }

    def _move(self) -> None:
        """Move the fields to the band of this step."""
        plan, workspace = self.plan, self.workspace
        copies = [
            (*workspace.advance(one.values), *map(workspace.__getitem__, one.region.nodes))
            for one in plan.species
        ]
        self.nodes.team.map(lambda arrays: membership.copy_band(*arrays), copies)
        if self._settled_at == workspace.revision:
            return
        start, middle, end = (workspace[moment] for moment in plan.carrier)
        for region in plan.regions:
            masks = workspace.advance(region.nodes)
            self._mark(region, (start, middle, end) if self._weighted else (middle,) * 3)
            count = membership.list_changes(
                *masks, workspace[workspace.plan.interior], self._listed
            )
            self._changes[region] = self._listed[:count].copy()
        # The two halves have nothing in common.
        halves: list[Callable[[], object]] = [
            partial(self._cover, masks[1], middle),
            self._carry_over,
        ]
        self.nodes.team.map(operator.call, halves)
        if start is end and not any(map(len, self._changes.values())):
            self._settled_at = workspace.revision

    def _cover(self, mask: np.ndarray, carrier: np.ndarray) -> None:
        self.nodes.cover(mask, self.workspace)
        for region, pieces in self._pieces.items():
            pieces.find(self.workspace[region.nodes.now], carrier, self.nodes.slots)

    def _carry_over(self) -> None:
        workspace = self.workspace
        for one in self.plan.species:
            if len(changes := self._changes[one.region]):
                fields, masks = (
                    (workspace[old], workspace[now]) for now, old in (one.values, one.region.nodes)
                )
                carried = bool(one.budget and one.budget.carries)
                membership.carry_over(fields, masks, changes, workspace.layout, carried)

    def _mark(self, region: RegionPlan, carrier: tuple[np.ndarray, ...]) -> None:
        masks = self.workspace[region.nodes.now], self.workspace[region.corners]
        membership.mark_band(carrier, self._limits[region.region], *masks, self.workspace)

    def _prepare(self, values: np.ndarray, h: float) -> None:
        plan, workspace = self.plan, self.workspace
        for one in plan.species:
            values[one.nudge] = _NUDGE * membership.largest(
                workspace[one.values.now], self.nodes.chunks
            )
            if source := self.executor.sources.get(one.name):
                on = workspace.view(one.region.nodes.now) != 0
                places = (workspace.view(axis)[on] for axis in workspace.plan.coordinates)
                slots = workspace.layout.view(self.nodes.slots)[on]
                workspace[one.forcing][slots] = source(
                    *places, greatest(values, workspace.plan.time)
                )
        values[plan.step], values[plan.centred] = h, 1.0
        if self._transports:
            positions = np.concatenate([self.nodes.chunks, *self._changes.values()])
            self.executor.run_at(plan.weigh, values, positions)
        self._run(plan.prepare, values)
        for one in plan.species:
            if greatest(values, one.backward) > 0:
                raise Breakdown(one.name, "backward")
        self.upwind = upwind = any(greatest(values, one.peclet) > 0 for one in plan.species)
        if upwind:
            values[plan.centred] = 0.0
            self._run(plan.prepare, values)
            self._run(plan.faces, values)
        self.radius = _highest([greatest(values, one.radius) for one in plan.species])
        self._speed = _highest([greatest(values, one.speed) for one in plan.species])
        for transport in self._transports:
            transport.begin(values, self._changes[transport.species[0].region], upwind=upwind)

    def _stiffest(self, values: np.ndarray) -> str:
        def stiffness(one: SpeciesPlan) -> float:
            return _highest([greatest(values, one.radius), greatest(values, one.speed)])

        return max(self.plan.species, key=stiffness).name

    def _run(self, program: Program, values: np.ndarray) -> None:
        self.executor.run(program, values, self.nodes)

    def _run_stages(self, table: np.ndarray, values: np.ndarray) -> None:
        self.executor.run_stages(self.plan.stages, values, self.nodes, table)

    def _wrap(self) -> None:
        for one in self.plan.species if self.nodes.halo.size else ():
            wrap(self.workspace[one.values.now], self.nodes.halo)


def _highest(bounds: list[float]) -> float:
    return math.inf if any(map(math.isnan, bounds)) else max(0.0, *bounds)


@lru_cache(maxsize=64)
def _stages(
    scheme: Stabilised, count: int, h: float
) -> tuple[float, tuple[np.ndarray, np.ndarray], float, float]:
    """The first stage's step; the other stages, with h multiplied in, up to the one nearest to the
    middle and after it; that stage's time; and the last stage's coefficient of h^2."""
    table = scheme.table(count)
    times, second_orders = zip(*taylor_coefficients(table), strict=True)
    middle = min(range(count - 1), key=lambda stage: abs(times[stage] - 0.5))
    scaled = table * (1, 1, 1, h, h)
    halves = scaled[1 : middle + 1].copy(), scaled[middle + 1 :].copy()
    return scaled[0, 3], halves, times[middle], second_orders[-1]
