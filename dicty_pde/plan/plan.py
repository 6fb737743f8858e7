"""The frozen value that the planning stage hands on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ..model.document.walls import Wall
from ..notices import Notice
from ..symbolic.graph import walk
from .balances import BalancePlan
from .band.plan import BandPlan
from .bulk import BulkPlan, FeedbackPlan
from .conditions import BoundaryPlan, margin_of
from .exchange import ContributionPlan, GivenField
from .ir.buffers import Buffer, Read, Slot, Stepped
from .ir.instructions import ContourRange, Datum, Loop, Program, nodes_read
from .lower.switches import TimePlan
from .lower.walls import Taper
from .probes import Probe


@dataclass(frozen=True)
class ScalarPlan:
    """The slots of a scalar, its drift and its forcing, and of its noise if it has any."""

    name: str
    value: Slot
    rate: Slot
    forcing: Slot
    noise: Slot | None
    milstein: Slot | None


@dataclass(frozen=True)
class Plan:
    """Everything that the stepper runs, under canonical names, which `names` translates back.

    `buffers` and `slots` declare all storage. `start` sets each unknown's initial value, in order,
    and `remember` then fills the slots `initials`. `rates` gives the bulk drifts and every
    reduction of a state, and `noise` what noise adds in a step from it. The stepper extrapolates
    the reductions `band_inputs` to a step's midpoint, and has `scalar_inputs` computed again by
    `scalar_ends` at its end. `differentiated` lists the bulk fields of which a derivative is
    taken, and `cautions` has what cannot be guaranteed of an equation.

    `coupled` has the groups of bulk fields with one implicit part, and `vectors` the components of
    each vector or tensor. `outputs` has the buffers of each field that is saved, by the model's
    name; `deriving` fills those of derived fields. `sealed` has each field and axis for which a
    flux has to be stopped at a wall.

    A plan that is run `by_cell` is a population's. `fields` leaves out those that are `given`.
    """

    names: Mapping[str, str]
    buffers: frozenset[Buffer]
    slots: Mapping[str, Slot]
    time: Slot
    spacing: tuple[Slot, ...]
    forced: Slot
    parameters: Mapping[str, Slot]
    initials: tuple[Slot, ...]
    coordinates: tuple[Buffer, ...]
    interior: Buffer
    fields: Mapping[str, Stepped]
    walls: tuple[Wall, ...]
    sealed: frozenset[tuple[str, int]]
    tapers: Mapping[Buffer, Taper]
    boundaries: Mapping[str, BoundaryPlan]
    spectral: bool
    balances: tuple[BalancePlan, ...]
    bulk: tuple[BulkPlan, ...]
    given: tuple[GivenField, ...]
    contributions: tuple[ContributionPlan, ...]
    by_cell: bool
    scratch: frozenset[Buffer]  # those that no program expects to keep their contents
    coupled: tuple[tuple[str, ...], ...]
    vectors: tuple[tuple[str, ...], ...]
    feedback: FeedbackPlan
    bands: tuple[BandPlan, ...]
    band_inputs: tuple[Slot, ...]
    scalars: tuple[ScalarPlan, ...]
    scalar_inputs: tuple[Slot, ...]
    observed: tuple[Slot, ...]
    outputs: Mapping[str, tuple[Buffer, ...]]
    timing: TimePlan
    probes: tuple[Probe, ...]
    differentiated: frozenset[str]
    cautions: tuple[Notice, ...]
    start: Mapping[str, Program]
    remember: Program
    rates: Program
    noise: Program
    scalar_ends: Program
    scalar_rates: Program
    observables: Program
    deriving: Program
    probing: Program

    @property
    def programs(self) -> tuple[Program, ...]:
        on_bands = (program for band in self.bands for program in band.programs)
        stepping = (
            self.rates,
            self.noise,
            self.feedback.program,
            *on_bands,
            *(one.program for one in self.contributions),
        )
        balancing = (program for one in self.balances for program in (one.source, one.apply))
        at_walls = (one.program for own in self.boundaries.values() for one in own.conditions)
        others = (
            self.scalar_ends,
            self.scalar_rates,
            self.observables,
            self.deriving,
            self.probing,
        )
        return (*balancing, *stepping, *at_walls, *others, *self.start.values(), self.remember)

    @cached_property
    def reads_halos(self) -> bool:
        """Whether anything looks beyond the edge of the box. Spectral derivatives do not."""
        steps = [step for program in self.programs for step in program.steps]
        results = (one.expression for s in steps if isinstance(s, Loop) for one in s.outputs)
        stencils = any(isinstance(node, Read) and node.stencil for node in walk(*results))
        contours = any(isinstance(step, ContourRange) for step in steps)
        return stencils or contours or bool(self.bands or self.walls or self.given)

    @cached_property
    def read_for_rates(self) -> frozenset[Datum]:
        """The arrays whose nodes the program `rates` reads."""
        return frozenset().union(*map(nodes_read, self.rates.steps))

    @cached_property
    def margin(self) -> int:
        """The nodes beyond a wall that loops compute."""
        walled = tuple(axis for axis, _ in self.walls)
        chains = [program.steps for program in self.programs]
        chains += [one.source.steps + one.apply.steps for one in self.balances]
        return max(margin_of(steps, walled) for steps in chains) if walled else 0
