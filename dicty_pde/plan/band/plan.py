"""What the stepper is told about the fields on one carrier's band."""

from __future__ import annotations

from dataclasses import dataclass

from ...symbolic.system import Region
from ..ir.buffers import Buffer, Slot, Stepped
from ..ir.instructions import Program


@dataclass(frozen=True, eq=False)
class RegionPlan:
    """The masks of the nodes and of the corners that make up a membrane or an inside."""

    region: Region
    nodes: Stepped
    corners: Buffer


@dataclass(frozen=True, eq=False)
class Budget:
    """The weight w and the flow of a field whose amount is w*u. Fields may share one.

    The band's programs fill `start` and `middle` with w, `change` with its change over the step
    divided by the step, `outflow` with the discrete divergence of the flow, and `spurious` with
    the share of change + outflow that is truncation error. For each axis, `faces` has the flow
    through the upper face of each node and `velocity` the velocity at it, both over the spacing.
    The stepper fills `dilution` and `gain`, and `ends` with the weights that a substep passes
    through. Nodes that leave the band need `start` too, so that alone is kept on the grid.

    The flow carries the cell if the value of `slip` is small beside that of `sweep`; both are None
    where the equations settle it, and `carries` then says which way. `conserves` says that the
    equation is one for ddt(w*u), and `divergence_form` that all of its advection is a divergence.
    """

    start: Buffer
    middle: Buffer
    change: Buffer
    outflow: Buffer
    spurious: Buffer
    faces: tuple[Buffer, ...]
    velocity: tuple[Buffer, ...]
    dilution: Buffer
    gain: Buffer
    ends: tuple[Buffer, ...]
    slip: Slot | None
    sweep: Slot | None
    carries: bool
    conserves: bool
    divergence_form: bool


@dataclass(frozen=True, eq=False)
class SpeciesPlan:
    """One field on a band.

    `stages` are the last two stages and `halfway` one near the middle of the step. If any
    transport depends on the field, it reads it from `frozen`. The stepper fills that, and
    sets `nudge`, a small number in the field's units. The programs give the other values:

    - `radius` bounds the eigenvalues of its rate, and `speed` is in nodes per unit of time.
    - `peclet` is positive if central differences would not keep it positive.
    - `backward` is positive if it diffuses backwards.
    - `deficit` is positive if it is negative somewhere, or its reaction would make it so.
    - `noise` and `size` are the greatest magnitudes of its noise and of itself.
    - `bend` and `change` serve the error estimate.
    """

    name: str
    values: Stepped
    region: RegionPlan
    stencil: str
    budget: Budget | None
    forcing: Buffer
    rate: Buffer
    stages: tuple[Buffer, Buffer]
    halfway: Buffer
    frozen: Buffer | None
    nudge: Slot
    radius: Slot
    speed: Slot
    peclet: Slot
    backward: Slot
    noise: Slot
    deficit: Slot
    bend: Slot
    size: Slot
    change: Slot


@dataclass(frozen=True, eq=False)
class BandPlan:
    """The fields on one carrier. The last of its `regions` holds all the others.

    `carrier` has the carrier at the start, middle and end of a step. `weigh` finds the weights at
    the start, and `prepare` freezes all coefficients at the middle; `begin`, `stages` and `finish`
    take a substep; `reaction_before` and `reaction_after` compare the two ends. `faces` serves
    upwind advection, and `rates` gives the rates with no step taken. In a box with walls,
    `path_widths` has for each axis the width of the path along it that each corner stands for, in
    spacings.

    The stepper sets the values `step` (its length), `centred` (1 if advection is in the stencil,
    else 0), `first_stage` (that stage's step), `halfway_time` (as a share of the substep) and
    `missing_drift` (the share of Stratonovich's drift that the stages do not produce).
    """

    name: str
    carrier: tuple[Buffer, Buffer, Buffer]
    regions: tuple[RegionPlan, ...]
    species: tuple[SpeciesPlan, ...]
    path_widths: tuple[Buffer, ...]
    weigh: Program
    prepare: Program
    begin: Program
    stages: Program
    finish: Program
    reaction_before: Program
    reaction_after: Program
    faces: Program
    rates: Program
    step: Slot
    centred: Slot
    first_stage: Slot
    halfway_time: Slot
    missing_drift: Slot

    @property
    def programs(self) -> tuple[Program, ...]:
        return tuple(value for value in vars(self).values() if isinstance(value, Program))
