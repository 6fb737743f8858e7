"""The `Plan`: the result of planning, which tells the stepper what to store and what to run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ..model.document.walls import Wall
from ..notices import Notice
from ..symbolic.graph import walk
from .balances import BalancePlan
from .band.plan import BandPlan
from .boundaries import BoundaryPlan, margin_of
from .bulk import BulkPlan, FeedbackPlan
from .constraints import ConstraintPlan
from .corrections import StiffWallPlan, WeightPlan
from .exchange import ContributionPlan, GivenField
from .ir.buffers import Buffer, Read, Slot, Stepped
from .ir.instructions import ContourRange, Datum, Loop, Program, nodes_read
from .lower.canonical import SourcePlace
from .lower.switches import TimePlan
from .probes import Probe
from .uptake import Uptake
from .watching import WatchPlan


@dataclass(frozen=True)
class ScalarPlan:
    """The slots of one scalar unknown.

    `rate` is its drift, which is its rate without noise. `noise` is what noise adds to the rate,
    and `milstein` the size of its Milstein term; both are None if it has no noise.
    """

    name: str
    value: Slot
    rate: Slot
    forcing: Slot
    noise: Slot | None
    milstein: Slot | None


@dataclass(frozen=True)
class Plan:
    """Everything that the stepper stores and runs for one system.

    A plan uses canonical names, such as u0 for the first field and p3 for the fourth parameter,
    except where a comment says "by the model's name". A slot is an index into the vector of numbers
    that every kernel receives.
    """

    names: Mapping[str, str]  # the model's name for each canonical one

    # Storage. `buffers` and `slots` declare all of it; the others pick out some by their role.
    buffers: frozenset[Buffer]
    slots: Mapping[str, Slot]
    time: Slot
    spacing: tuple[Slot, ...]
    forced: Slot  # 1 if the caller adds a forcing to any equation, else 0
    parameters: Mapping[str, Slot]  # by the model's name
    initials: tuple[Slot, ...]  # the value of each initial(...) in the equations
    coordinates: tuple[Buffer, ...]
    interior: Buffer  # the mask of the grid's nodes, without the halo
    fields: Mapping[str, Stepped]  # all but those that are `given`

    # Walls.
    walls: tuple[Wall, ...]
    wall_positions: tuple[Slot, ...]  # the coordinate of each wall
    set_fluxes: frozenset[tuple[str, Wall]]  # where an equation's flux is set on a wall's face
    boundaries: Mapping[str, BoundaryPlan]
    sources: Mapping[Buffer, SourcePlace]  # the caller's source terms that programs read
    narrow: frozenset[str]  # the fields whose equations have two-point fluxes
    constraints: ConstraintPlan | None

    # The unknowns, kind by kind.
    spectral: bool  # whether derivatives in the bulk are taken by transform, not by stencil
    balances: tuple[BalancePlan, ...]
    bulk: tuple[BulkPlan, ...]
    given: tuple[GivenField, ...]
    contributions: tuple[ContributionPlan, ...]
    by_cell: bool  # whether this is the plan of a population, which is run for each of its cells
    scratch: frozenset[Buffer]  # the buffers that no program expects to keep their contents
    coupled: tuple[tuple[str, ...], ...]  # the groups of bulk fields that share an implicit part
    vectors: tuple[tuple[str, ...], ...]  # the components of each vector or tensor
    feedback: FeedbackPlan
    stiff_walls: StiffWallPlan | None
    bands: tuple[BandPlan, ...]
    band_inputs: tuple[Slot, ...]  # reductions that the stepper extrapolates to a step's midpoint
    scalars: tuple[ScalarPlan, ...]
    scalar_inputs: tuple[Slot, ...]  # reductions that the rates of the scalars read
    uptakes: tuple[Uptake, ...]  # those of them that measure what a field takes from a scalar

    # What is recorded and checked.
    observed: tuple[Slot, ...]  # the value of each observable
    outputs: Mapping[str, tuple[Buffer, ...]]  # each saved field's components, by the model's name
    timing: TimePlan
    probes: tuple[Probe, ...]
    watch: WatchPlan
    differentiated: frozenset[str]  # the bulk fields of which a derivative in space is taken
    cautions: tuple[Notice, ...]  # warnings of what cannot be guaranteed of an equation

    # Programs.
    start: Mapping[str, Program]  # each sets an unknown's initial value; run them in this order
    store_initials: Program  # fills the slots `initials`, after `start`
    rates: Program  # computes the drifts of the bulk fields, and every reduction of a state
    noise: Program  # computes what noise adds in a step from that state
    scalar_ends: Program  # computes `scalar_inputs` again at the end of a step
    scalar_rates: Program  # computes the drifts of the scalars
    observables: Program  # fills the slots `observed`
    deriving: Program  # fills the `outputs` of derived fields
    probing: Program  # fills the buffers of the `probes`

    @property
    def corrections(self) -> list[StiffWallPlan | WeightPlan]:
        """What the implicit part of a step needs beyond its transforms."""
        return [plan for plan in (self.stiff_walls, *(f.weight for f in self.bulk)) if plan]

    @property
    def programs(self) -> tuple[Program, ...]:
        on_bands = (program for band in self.bands for program in band.programs)
        stepping = (
            self.rates,
            self.noise,
            self.feedback.program,
            *on_bands,
            *(correction.program for correction in self.corrections),
            *(level.program for level in self.contributions),
        )
        balancing = (program for group in self.balances for program in group.programs)
        at_walls = (
            condition.program
            for boundary in self.boundaries.values()
            for condition in boundary.data
        )
        others = (
            self.scalar_ends,
            self.scalar_rates,
            self.observables,
            self.deriving,
            self.probing,
            self.watch.program,
        )
        return (
            *balancing,
            *stepping,
            *at_walls,
            *others,
            *self.start.values(),
            self.store_initials,
        )

    @cached_property
    def reads_halos(self) -> bool:
        """Whether any program reads beyond the edge of the box. Spectral derivatives do not."""
        steps = [step for program in self.programs for step in program.steps]
        loops = (step for step in steps if isinstance(step, Loop))
        results = (output.expression for loop in loops for output in loop.outputs)
        stencils = any(isinstance(node, Read) and node.stencil for node in walk(*results))
        contours = any(isinstance(step, ContourRange) for step in steps)
        return stencils or contours or bool(self.bands or self.walls or self.given)

    @cached_property
    def read_for_rates(self) -> frozenset[Datum]:
        """The arrays whose nodes the program `rates` reads."""
        return frozenset().union(*map(nodes_read, self.rates.steps))

    @cached_property
    def margin(self) -> int:
        """The number of layers of ghost nodes beyond a wall at which loops compute."""
        chains = [program.steps for program in self.programs]
        chains += [group.source.steps + group.apply.steps for group in self.balances]
        axes = [(axis, k) for k, (axis, end) in enumerate(self.walls) if not end]
        return max((margin_of(steps, *axis) for steps in chains for axis in axes), default=0)
