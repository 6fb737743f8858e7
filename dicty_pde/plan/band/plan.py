"""The plan of the fields on one carrier's band: their buffers, slots and programs."""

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
    """The weight w and the flow w*v of a field whose amount is w*u. Fields may share one budget.

    The flow *carries* the cell if the carrier phi moves with it, that is, if the value of `slip` is
    small beside that of `greatest_advection`. Both are None where the equations settle the
    question, and `carries` then has the answer.
    """

    # The band's programs fill these.
    start: Buffer  # w at the start of the step; on the grid, as nodes that leave the band need it
    middle: Buffer  # w at the middle of the step
    change: Buffer  # the difference quotient of w over the step
    outflow: Buffer  # the discrete divergence of the flow
    spurious: Buffer  # the part of change + outflow that is truncation error
    faces: tuple[Buffer, ...]  # by axis, the flow through each node's upper face, over the spacing
    velocity: tuple[Buffer, ...]  # by axis, the velocity at each node, over the spacing
    # The stepper fills these for each substep.
    dilution: Buffer  # the stages get the constant source -dilution*u
    weight_ratio: Buffer  # the factor by which the change of u over the stages is scaled afterwards
    ends: tuple[Buffer, ...]  # the weights that the substep passes through

    slip: Slot | None  # the greatest |ddt(phi) + v.grad(phi)|
    greatest_advection: Slot | None  # the greatest |v.grad(phi)|
    carries: bool
    conserves: bool  # whether the equation is one for ddt(w*u)
    divergence_form: bool  # whether all of its advection is a divergence


@dataclass(frozen=True, eq=False)
class SpeciesPlan:
    """The buffers and slots of one field on a band.

    The stepper fills `frozen` and `perturbation`. The band's programs compute the slots after
    `perturbation`.
    """

    name: str
    values: Stepped
    region: RegionPlan
    stencil: str  # "symmetric" or "central"
    budget: Budget | None
    forcing: Buffer
    rate: Buffer
    stages: tuple[Buffer, Buffer]  # the last two stages
    halfway: Buffer  # a stage near the middle of the substep
    frozen: Buffer | None  # from which transport terms read the field, if any depend on it
    perturbation: Slot  # a small number in the field's units
    radius: Slot  # a bound on the magnitudes of the eigenvalues of its rate
    speed: Slot  # its greatest speed, in nodes per unit of time
    peclet: Slot  # positive if advection by central differences would not keep it positive
    backward: Slot  # positive if it diffuses backwards
    noise: Slot  # the greatest magnitude of its noise
    deficit: Slot  # positive if it is negative somewhere, or if its reaction would make it so
    stage_error: Slot  # h^2 |u''|/2, from how far `halfway` is off a straight line
    size: Slot  # its greatest magnitude
    change: Slot  # for the error estimate: the greatest change of its reaction over the step


@dataclass(frozen=True, eq=False)
class BandPlan:
    """The plan of all the fields on one carrier."""

    name: str
    carrier: tuple[Buffer, Buffer, Buffer]  # at the start, the middle and the end of a step
    regions: tuple[RegionPlan, ...]  # the last one contains all the others
    species: tuple[SpeciesPlan, ...]
    # In a box with walls, for each axis: the width, in spacings, of the path along that axis whose
    # flux each corner stands for.
    path_widths: tuple[Buffer, ...]

    weigh: Program  # finds the weights at the start of a step
    prepare: Program  # freezes all coefficients at the middle of the step
    begin: Program  # takes the first stage of a substep
    stages: Program  # takes its further stages
    finish: Program  # stores its result
    reaction_before: Program  # keeps the reactions at the start of the step
    reaction_after: Program  # compares them with those at its end
    faces: Program  # finds the flows for upwind advection
    rates: Program  # gives the rates with no step taken

    # The stepper sets these.
    step: Slot  # the length of the step
    centred: Slot  # 1 if advection is in the stencil, and 0 if it is taken upwind
    first_stage: Slot  # the length of the first stage
    halfway_time: Slot  # the time of `SpeciesPlan.halfway`, as a fraction of the substep
    missing_drift: Slot  # the fraction of Stratonovich's drift that the stages do not produce

    @property
    def programs(self) -> tuple[Program, ...]:
        return tuple(value for value in vars(self).values() if isinstance(value, Program))
