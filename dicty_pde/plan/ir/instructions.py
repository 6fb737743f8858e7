"""The instructions that a program is made of: loops over nodes, transforms and reductions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, assert_never

import sympy as sp

from ...symbolic.graph import walk
from .buffers import Buffer, Packed, Read, Support

Orders = tuple[int, ...]  # how often a derivative is taken along each axis
Datum: TypeAlias = Buffer | sp.Symbol  # what an instruction reads or writes: an array or a slot
# For each axis, how many first, second and sixth differences are taken along it.
Differences = tuple[tuple[int, int, int], ...]
# For each wall, 1 if an array is reflected evenly in it and -1 if oddly. The signs decide whether
# its spectrum is one of cosines or of sines.
Signs = tuple[int, ...]
DrawKind = Literal["white", "held", "standard"]

# The weights of a Runge-Kutta stage on a band. With `now` and `before` for the last two stages, the
# next is now*NOW + before*BEFORE + start*START + rate(now)*RATE + rate(start)*START_RATE.
STAGE_WEIGHTS = NOW, BEFORE, START, RATE, START_RATE = sp.symbols(
    "of_now of_before of_start of_rate of_start_rate"
)


def inputs_of(*expressions: sp.Expr) -> frozenset[Datum]:
    """The buffers and slots that these lowered expressions read."""
    symbols = (node for node in walk(*expressions) if node.is_Symbol)
    return frozenset(s.buffer if isinstance(s, Read) else s for s in symbols)


@dataclass(frozen=True)
class Store:
    """A result of a loop that has a number for each node."""

    target: Buffer | Packed
    expression: sp.Expr


@dataclass(frozen=True)
class Fold:
    """A result of a loop that is one number: the sum or the maximum over its nodes.

    A `bound` is a maximum that leaves out the nodes where the expression is NaN.
    """

    target: sp.Symbol
    expression: sp.Expr
    kind: Literal["sum", "max", "bound"]


@dataclass(frozen=True)
class Loop:
    """One kernel over the whole grid or over a band.

    With `swaps` it is repeated for each row of a table of stage weights, and each pair of buffers
    changes places after every stage.
    """

    over: Support
    outputs: tuple[Store | Fold, ...]
    swaps: tuple[tuple[Buffer, Buffer], ...] = ()


@dataclass(frozen=True)
class Wrap:
    """Fill the halos of buffers from the opposite edge; on a band, only if it reaches one."""

    buffers: tuple[Buffer, ...]
    over: Support = "grid"


@dataclass(frozen=True)
class Mirror:
    """Fill a buffer's ghost nodes by even (1) or odd (-1) reflection. A sign of 0 skips a wall."""

    buffer: Buffer
    signs: Signs


@dataclass(frozen=True)
class Forward:
    """Transform an array into its spectrum."""

    array: Buffer
    spectrum: Buffer
    signs: Signs


@dataclass(frozen=True)
class Inverse:
    """Transform a spectrum back into an array."""

    spectrum: Buffer
    array: Buffer
    signs: Signs


class SpectralTerm(NamedTuple):
    """A uniform coefficient times a derivative of the array that has this spectrum."""

    coefficient: sp.Expr
    orders: Orders
    spectrum: Buffer


@dataclass(frozen=True)
class Combine:
    """Add up the `terms` and a uniform `constant` in Fourier space, into `spectrum`."""

    terms: tuple[SpectralTerm, ...]
    constant: sp.Expr
    spectrum: Buffer


@dataclass(frozen=True)
class Force:
    """Add the caller's forcing of a field, if there is any, to the spectrum of its rate."""

    field: str
    spectrum: Buffer
    signs: Signs


@dataclass(frozen=True)
class ContourRange:
    """Find the least and greatest value of an array on the contour carrier = 1/2."""

    array: Buffer
    carrier: Buffer
    least: sp.Symbol
    greatest: sp.Symbol


@dataclass(frozen=True)
class Draw:
    """Fill an array with random numbers.

    The kind "white" gives the mean of white noise over the current step, which may be a part of
    time.dt. "held" gives its mean over all of time.dt, and "standard" numbers of unit variance.
    """

    stream: int
    kind: DrawKind
    array: Buffer
    over: Support


@dataclass(frozen=True)
class DrawNumber:
    """Draw one random number for the whole box, of a kind as for `Draw`."""

    stream: int
    kind: DrawKind
    value: sp.Symbol


@dataclass(frozen=True)
class Assign:
    """Compute some numbers for the whole box, in order."""

    values: tuple[tuple[sp.Symbol, sp.Expr], ...]


Instruction = (
    Loop
    | Wrap
    | Mirror
    | Forward
    | Inverse
    | Combine
    | Force
    | ContourRange
    | Draw
    | DrawNumber
    | Assign
)


def nodes_read(step: Instruction) -> frozenset[Datum]:
    """The inputs of a step that reads values at the nodes. Filling a halo does not count."""
    match step:
        case Loop():
            return inputs_of(*(output.expression for output in step.outputs))
        case ContourRange():
            return frozenset({step.array, step.carrier})
        case Forward():
            return frozenset({step.array})
        case Wrap() | Mirror() | Inverse() | Combine() | Force() | Draw() | DrawNumber() | Assign():
            return frozenset()
    assert_never(step)


@dataclass(frozen=True, eq=False)
class Program:
    """A list of instructions, its `steps`, that the stepper runs in order.

    A program that seldom runs is not `compiled` but left to numpy, which saves time at the start.
    `packed_width` is the number of columns in the table of the band that it works on.
    """

    name: str
    steps: tuple[Instruction, ...]
    compiled: bool = True
    packed_width: int = 0
