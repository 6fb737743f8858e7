"""The instructions that a program is made of: loops over nodes, transforms and reductions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, assert_never

import sympy as sp

from ...model.document.walls import Wall
from ...symbolic.graph import walk
from .buffers import Buffer, Packed, Read, Support

Orders = tuple[int, ...]  # how often a derivative is taken along each axis
Datum: TypeAlias = Buffer | sp.Symbol  # what an instruction reads or writes: an array or a slot
# For each axis, how many first, second and sixth differences are taken along it.
Differences = tuple[tuple[int, int, int], ...]
# For each wall, 1 if an array is reflected evenly in it and -1 if oddly. The signs decide whether
# its spectrum is one of cosines or of sines.
Signs = tuple[int, ...]
# For each wall, how an array is continued beyond it: by a sign of reflection, or as follows.
GhostRules = tuple[int, ...]
UNFILLED, ONE_SIDED = 0, 2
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
    changes places after every stage. With a `wall` it runs only over the nodes beside that wall.
    """

    over: Support
    outputs: tuple[Store | Fold, ...]
    swaps: tuple[tuple[Buffer, Buffer], ...] = ()
    wall: Wall | None = None


@dataclass(frozen=True)
class Wrap:
    """Fill the halos of buffers from the opposite edge; on a band, only if it reaches one."""

    buffers: tuple[Buffer, ...]
    over: Support = "grid"


@dataclass(frozen=True)
class Mirror:
    """Fill a buffer's ghost nodes, by the given rule at each wall."""

    buffer: Buffer
    rules: GhostRules


@dataclass(frozen=True)
class SetWallFaces:
    """Complete an array of values on the faces across one axis, at its two walls.

    Each wall's face gets its value from the node beside the wall in one of the `entries`, where
    None stands for zero. The faces beyond are reflected about it, evenly (1) or oddly (-1).
    """

    buffer: Buffer
    axis: int
    entries: tuple[Buffer | None, ...]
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
    """Add the caller's forcing of a field, if there is any, to its rate or its spectrum."""

    field: str
    target: Buffer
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
    | SetWallFaces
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
        case Wrap() | Mirror() | SetWallFaces() | Inverse() | Combine() | Force():
            return frozenset()
        case Draw() | DrawNumber() | Assign():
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


def reach_of(program: Program, inputs: Iterable[Buffer], dimensions: int) -> tuple[int, ...]:
    """For each axis, how many nodes away a result of the program may read one of the `inputs`."""
    reaches: dict[object, tuple[int, ...]] = dict.fromkeys(inputs, (0,) * dimensions)

    def widen(target: object, reach: Iterable[int]) -> None:
        reaches[target] = tuple(map(max, reach, reaches.get(target, (0,) * dimensions)))

    for step in program.steps:
        if isinstance(step, SetWallFaces):
            for entry in reaches.keys() & set(step.entries):
                widen(step.buffer, reaches[entry])
        for output in step.outputs if isinstance(step, Loop) else ():
            for read in walk(output.expression):
                if isinstance(read, Read) and read.buffer in reaches:
                    for offset, _ in (
                        read.stencil.points if read.stencil else [((0,) * dimensions, 1)]
                    ):
                        pairs = zip(offset, reaches[read.buffer], strict=True)
                        widen(output.target, (abs(steps) + reach for steps, reach in pairs))
    return tuple(map(max, zip(*reaches.values(), strict=True)))
