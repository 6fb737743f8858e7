"""The stabilised explicit step of the fields on species carrier's band.

Such a field is called a species. A step has three parts:

1. The band moves to where its carrier is at the middle of the step, and the species move with it.
2. Every coefficient is frozen at the middle of the step, which makes the coupling to the other
   unknowns of second order. A species' rate is then a fixed stencil plus a reaction.
3. Runge-Kutta-Legendre or Runge-Kutta-Chebyshev stages advance the species (schemes/tables.py).
   Their number comes from Gershgorin's bound on the eigenvalues, so that any step is stable.

`WeightTransport` acts before and after the stages, to keep amounts. See docs/numerics/bands.md.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...kernels.layout import wrap
from ...plan.band.plan import BandPlan, Budget, RegionPlan, SpeciesPlan
from ...plan.band.programs import FULL_ERROR_DEPTH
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
# A small change of a species, relative to its size: far above rounding, far below what matters.
_PERTURBATION = 1e-9


class _SubstepStages(NamedTuple):
    """The stages of one substep, split at the one nearest its middle for the error estimate."""

    first_step: float  # the first stage is an Euler step of this length
    first_half: np.ndarray  # the table's rows from stage 2 to the middle one, with h multiplied in
    second_half: np.ndarray  # the remaining rows
    halfway_time: float  # that of the middle stage, as a fraction of the substep
    second_order_term: float  # the result's coefficient of h^2 u'', which is 1/2 at second order


class BandScheme(Scheme):
    """The scheme of all species on one carrier.

    After a step or `inspect`, `spectral_radius` bounds the spectral radius of their rates, and
    `upwind` says that their advection is too fast for central differences.
    """

    def __init__(self, plan: BandPlan, numerics: Numerics, executor: Executor) -> None:
        self.plan, self.executor, self.workspace = plan, executor, executor.workspace
        self.table = BAND_SCHEMES[numerics.band_scheme]
        self.order = self.table.order
        self.needs_history = bool(self.workspace.plan.band_inputs)
        self.spectral_radius = 0.0
        self._speed = 0.0  # of the fastest advection in the stencil, in nodes per unit of time
        self.upwind = False
        layout = self.workspace.layout
        low = numerics.band_threshold
        self._limits = {"membrane": (low, 1 - low), "inside": (low, math.inf)}
        self._central = any(species.stencil == "central" for species in plan.species)
        self.nodes = BandNodes(layout, plan.prepare.packed_width)
        self._listed = np.empty(layout.size, np.int64)  # scratch for `list_changes`
        self._changes: dict[RegionPlan, np.ndarray] = {}  # the positions that entered or left
        self._pieces = {
            species.region: Pieces(layout) for species in plan.species if species.budget
        }
        by_budget: dict[Budget, list[SpeciesPlan]] = {}
        for species in plan.species:
            if species.budget:
                by_budget.setdefault(species.budget, []).append(species)
        self._transports = [
            WeightTransport(
                budget, group, self._pieces[group[0].region], self.nodes, self.workspace
            )
            for budget, group in by_budget.items()
        ]
        self._conserves = any(budget.conserves for budget in by_budget)
        self._stage_errors: dict[str, float] = {}  # the second estimate of `estimate`
        # With a fixed carrier, the band stays as it is while the workspace has this revision.
        self._fixed_at: int | None = None
        self._two_passes = any(species.frozen for species in plan.species)
        for axis, buffer in enumerate(plan.path_widths):
            layout.with_halo(self.workspace[buffer])[...] = membership.path_widths(layout, axis)

    def confine(self, species: SpeciesPlan) -> None:
        """Place the band by the carrier as it is now, and set a species to zero outside it."""
        workspace, region = self.workspace, species.region
        self._mark(region, (workspace[self.plan.carrier[-1]],) * 3)
        field = species.values.now
        workspace.put(field, np.where(workspace.view(region.nodes.now), workspace.view(field), 0.0))

    def substeps_and_stages(self, h: float) -> tuple[int, int]:
        """The number of substeps that a step h needs, and the number of stages in each.

        Many stages are stable only near the negative real axis. So a substep carries a field no
        further than one node. The eigenvalues of the central stencil fill a disc, so it gets the
        fewest stages that the scheme has, in substeps that are short enough for Euler's method.
        """
        substeps = max(1, math.ceil(h * self._speed))
        if self._central and not self.table.covers_disc:
            return max(substeps, math.ceil(h * self.spectral_radius / 2)), self.table.count(0)
        return substeps, self.table.count(h * self.spectral_radius / substeps)

    def step(self, step: Attempt) -> None:
        self._move_band()
        self._run(self.plan.reaction_before, step.start)
        if self._two_passes:
            self._advance_twice(step)
        else:
            self._advance(step)

    def _advance_twice(self, step: Attempt) -> None:
        """Advance species whose transport depends on species, as it does with a diffusivity D(u).

        A first pass freezes them at the start, and so predicts them at the middle of the step. A
        second pass freezes them there. The difference between the two joins the error estimate.
        """
        plan, workspace = self.plan, self.workspace
        fields = {species: workspace[species.values.now] for species in plan.species}
        starts = {species: field.copy() for species, field in fields.items()}
        self._freeze(starts)
        self._advance(step)
        predicted = {species: field.copy() for species, field in fields.items()}
        self._freeze({species: (starts[species] + predicted[species]) / 2 for species in fields})
        for species, field in fields.items():
            field[:] = starts[species]
        self._advance(step)
        carrier = workspace[plan.carrier[1]]
        for species, field in fields.items():
            # Errors count less near the band's edge, which moves by jumps.
            inside = species.region.region == "inside"
            depth = carrier if inside else np.minimum(carrier, 1 - carrier)
            difference = (
                np.abs(field - predicted[species]) * np.clip(depth / FULL_ERROR_DEPTH, 0, 1) ** 2
            )
            name = species.name
            self._stage_errors[name] = max(self._stage_errors[name], float(difference.max()))

    def _freeze(self, fields: Mapping[SpeciesPlan, np.ndarray]) -> None:
        """Give the species the values from which the coefficients of transport are computed."""
        for species, values in fields.items():
            if species.frozen:
                self.workspace[species.frozen][:] = values

    def _advance(self, step: Attempt) -> None:
        """Freeze the coefficients, and take the species through all substeps and their stages."""
        plan, workspace, values = self.plan, self.workspace, step.middle
        self._prepare(values, step.h)
        if not math.isfinite(self.spectral_radius + self._speed):
            raise Breakdown(self._stiffest(values), "not finite")
        substeps, count = self.substeps_and_stages(step.h)
        if substeps * count > MOST_STAGES:
            raise Breakdown(self._stiffest(values), "too stiff")
        h = step.h / substeps
        stages = _substep_stages(self.table, count, h)
        values[plan.first_stage] = stages.first_step
        values[plan.halfway_time] = stages.halfway_time
        # Stages of first order produce only a part of the drift of Stratonovich's noise.
        values[plan.missing_drift] = 1 - 2 * stages.second_order_term
        self._stage_errors = dict.fromkeys((species.name for species in plan.species), 0.0)
        for substep in range(substeps):
            for transport in self._transports:
                transport.before(substep * h, h)
            self._wrap()
            self._run(plan.begin, values)
            self._run_stages(stages.first_half, values)
            for species in plan.species:
                workspace[species.halfway][:] = workspace[species.stages[0]]
            self._run_stages(stages.second_half, values)
            self._run(plan.finish, values)
            for species in plan.species:
                self._stage_errors[species.name] += max(greatest(values, species.stage_error), 0.0)
                size = greatest(values, species.size)  # -inf for an empty band
                if math.isnan(size) or size == math.inf:
                    raise Breakdown(species.name, "not finite")
            for transport in self._transports:
                transport.after(values, h)
        self._wrap()

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """Estimate the error h^2 u''/2 of Euler's step in two ways, and take the greater.

        The first is h |R_n+1 - R_n|/2, where R is the reaction. The second is the distance of the
        stage nearest the middle from the straight line between the two ends, divided by c (1 - c),
        where c is that stage's time as a fraction of the substep. It is summed over the substeps.

        Noise moves the highest modes off that line by up to its own increment, at any step that one
        can afford. So the second estimate counts only in excess of that.
        """
        self._run(self.plan.reaction_after, step.end)
        for species in self.plan.species:
            change = greatest(step.end, species.change)
            if math.isnan(change):
                raise Breakdown(species.name, "not finite")
            noise = max(greatest(step.middle, species.noise), 0.0)
            of_stages = self._stage_errors[species.name] - 4 * step.h * noise  # 4 is 1/(c (1 - c))
            error = max(step.h / 2 * change, of_stages, 0.0)
            yield ErrorEstimate(species.name, error, max(greatest(step.middle, species.size), 0.0))

    def reject(self) -> None:
        """Clear the stages. Off the band they are read with weight zero, so no NaN may stay."""
        for species in self.plan.species:
            for stage in species.stages:
                self.workspace[stage][:] = 0

    def inspect(self, values: np.ndarray) -> None:
        """Freeze the coefficients of the present state, with no step taken."""
        self._move_band()
        self._freeze({species: self.workspace[species.values.now] for species in self.plan.species})
        self._prepare(values, 1.0)

    def rates(self, values: np.ndarray) -> Rates:
        workspace = self.workspace
        self.inspect(values)
        self._run(self.plan.rates, values)
        for transport in self._transports:
            transport.add_rates()
        return {
            species.name: np.where(
                workspace.view(species.region.nodes.now), workspace.view(species.rate), 0.0
            )
            for species in self.plan.species
        }

    def _move_band(self) -> None:
        """Find the band of this step, and move the species onto it."""
        plan, workspace = self.plan, self.workspace
        copies = [
            (*workspace.advance(species.values), *map(workspace.__getitem__, species.region.nodes))
            for species in plan.species
        ]
        self.nodes.team.map(lambda arrays: membership.copy_band(*arrays), copies)
        if self._fixed_at == workspace.revision:
            return
        start, middle, end = (workspace[moment] for moment in plan.carrier)
        for region in plan.regions:
            masks = workspace.advance(region.nodes)
            self._mark(region, (start, middle, end) if self._conserves else (middle,) * 3)
            count = membership.list_changes(
                *masks, workspace[workspace.plan.interior], self._listed
            )
            self._changes[region] = self._listed[:count].copy()
        # These two tasks touch different arrays, so two threads can do them at once.
        tasks: list[Callable[[], object]] = [
            partial(self._cover, masks[1], middle),
            self._carry_over,
        ]
        self.nodes.team.map(operator.call, tasks)
        if start is end and not any(map(len, self._changes.values())):
            self._fixed_at = workspace.revision

    def _cover(self, mask: np.ndarray, carrier: np.ndarray) -> None:
        """List the chunks of the new band, and find its connected pieces."""
        self.nodes.cover(mask, self.workspace)
        for region, pieces in self._pieces.items():
            pieces.find(self.workspace[region.nodes.now], carrier, self.nodes.offsets)

    def _carry_over(self) -> None:
        workspace = self.workspace
        for species in self.plan.species:
            if len(changes := self._changes[species.region]):
                values, nodes = species.values, species.region.nodes
                fields = workspace[values.previous], workspace[values.now]
                masks = workspace[nodes.previous], workspace[nodes.now]
                carried = bool(species.budget and species.budget.carries)
                membership.carry_over(fields, masks, changes, workspace.layout, carried)

    def _mark(self, region: RegionPlan, carrier: tuple[np.ndarray, ...]) -> None:
        masks = self.workspace[region.nodes.now], self.workspace[region.corners]
        membership.mark_band(carrier, self._limits[region.region], *masks, self.workspace)

    def _prepare(self, values: np.ndarray, h: float) -> None:
        """Freeze the coefficients for a step h, and bound their eigenvalues and speeds.

        Advection is first put in the stencil. If that would not keep some species positive, the
        stencil is built again without it, and the step uses upwind advection.
        """
        plan, workspace = self.plan, self.workspace
        for species in plan.species:
            values[species.perturbation] = _PERTURBATION * membership.greatest_magnitude(
                workspace[species.values.now], self.nodes.chunks
            )
            if source := self.executor.sources.get(species.name):
                on_band = workspace.view(species.region.nodes.now) != 0
                points = (workspace.view(axis)[on_band] for axis in workspace.plan.coordinates)
                offsets = workspace.layout.view(self.nodes.offsets)[on_band]
                workspace[species.forcing][offsets] = source(
                    *points, greatest(values, workspace.plan.time)
                )
        values[plan.step] = h
        values[plan.centred] = 1.0
        if self._transports:
            positions = np.concatenate([self.nodes.chunks, *self._changes.values()])
            self.executor.run_at(plan.weigh, values, positions)
        self._run(plan.prepare, values)
        for species in plan.species:
            if greatest(values, species.backward) > 0:
                raise Breakdown(species.name, "backward")
        self.upwind = upwind = any(greatest(values, species.peclet) > 0 for species in plan.species)
        if upwind:
            values[plan.centred] = 0.0
            self._run(plan.prepare, values)
            self._run(plan.faces, values)
        self.spectral_radius = _highest(
            [greatest(values, species.radius) for species in plan.species]
        )
        self._speed = _highest([greatest(values, species.speed) for species in plan.species])
        for transport in self._transports:
            transport.begin(values, self._changes[transport.species[0].region], upwind=upwind)

    def _stiffest(self, values: np.ndarray) -> str:
        """The name of the species that needs the most stages or substeps."""

        def stiffness(species: SpeciesPlan) -> float:
            return _highest([greatest(values, species.radius), greatest(values, species.speed)])

        return max(self.plan.species, key=stiffness).name

    def _run(self, program: Program, values: np.ndarray) -> None:
        self.executor.run(program, values, self.nodes)

    def _run_stages(self, table: np.ndarray, values: np.ndarray) -> None:
        self.executor.run_stages(self.plan.stages, values, self.nodes, table)

    def _wrap(self) -> None:
        """Fill the species' periodic halos, if the band reaches an edge of the box."""
        if self.nodes.halo.size:
            for species in self.plan.species:
                wrap(self.workspace[species.values.now], self.nodes.halo)


def _highest(bounds: list[float]) -> float:
    """The greatest of some bounds, but at least 0. A NaN counts as infinite."""
    return math.inf if any(map(math.isnan, bounds)) else max(0.0, *bounds)


@lru_cache(maxsize=64)
def _substep_stages(scheme: Stabilised, count: int, h: float) -> _SubstepStages:
    table = scheme.table(count)
    times, second_order_terms = zip(*taylor_coefficients(table), strict=True)
    middle = min(range(count - 1), key=lambda stage: abs(times[stage] - 0.5))
    scaled = table * np.array([1, 1, 1, h, h])  # the last two columns multiply rates
    return _SubstepStages(
        first_step=scaled[0, 3],
        first_half=scaled[1 : middle + 1].copy(),
        second_half=scaled[middle + 1 :].copy(),
        halfway_time=times[middle],
        second_order_term=second_order_terms[-1],
    )
