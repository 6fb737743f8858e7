"""The storage that a plan declares, and the symbols with which kernels read it.

There are three kinds of storage:

- A number for the whole *box* is kept in a *slot*: an index into the vector that every kernel gets.
- A buffer on the *grid* is an array with a number for each node.
- A buffer on a *band* has numbers only for the band's nodes and their neighbours, and lasts for one
  step. The fields of a band are themselves kept on the grid, where they are zero off the band.

The names of buffers and slots become the names of sympy symbols, by which sympy orders the terms of
a sum. Renaming one may therefore change the rounding of a result. Checkpoints use them as keys.
"""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import sympy as sp

from ...symbolic.nodes import Initial, Reduction, SpatialSymbol
from .stencils import AXIS_NAMES, Stencil

BufferKind = Literal["real", "mask", "spectrum"]
Support = Literal["grid", "band"]
Slot = int


class Buffer(NamedTuple):
    """The name and kind of an array.

    It holds real numbers or a mask, each with a halo, or else the spectrum of real numbers.
    """

    name: str
    kind: BufferKind = "real"
    support: Support = "grid"


class Stepped(NamedTuple):
    """Two buffers that change places in each step, so that a rejected step can be taken back."""

    now: Buffer
    previous: Buffer


class Read(SpatialSymbol):
    """A symbol for a buffer's value at a node, or for a stencil applied to the buffer there."""

    buffer: Buffer
    stencil: Stencil | None

    def __new__(cls, buffer: Buffer, stencil: Stencil | None = None) -> Read:
        symbol = sp.Symbol.__xnew__(cls, buffer.name + (f"_{stencil.name}" if stencil else ""))
        symbol.buffer = buffer
        symbol.stencil = stencil
        symbol._identity = repr((buffer, stencil))
        return symbol

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self._identity)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return Read, (self.buffer, self.stencil)


class FrozenField(SpatialSymbol):
    """A symbol for a band's field where it is held fixed through a step, as in a diffusivity D(u).

    `buffer` has values only where the mask `nodes` is set. See `band/freezing.py`.
    """

    buffer: Buffer
    nodes: Buffer

    def __new__(cls, buffer: Buffer, nodes: Buffer) -> FrozenField:
        symbol = sp.Symbol.__xnew__(cls, f"{buffer.name}_on_{nodes.name}", real=True)
        symbol.buffer = buffer
        symbol.nodes = nodes
        return symbol


class Packed(SpatialSymbol):
    """A symbol for one column of the table of a band's coefficients, which has a row per node."""

    column: int

    def __new__(cls, column: int) -> Packed:
        symbol = sp.Symbol.__xnew__(cls, f"packed{column}")
        symbol.column = column
        return symbol

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return Packed, (self.column,)


class Declarations:
    """Gives out the buffers and slots of one plan. The stepper provides these and no others."""

    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions
        self.buffers: dict[str, Buffer] = {}
        self.scratch: set[Buffer] = set()
        self.slots: dict[str, Slot] = {}
        self.initials: dict[Initial, sp.Symbol] = {}
        self._reductions: dict[Reduction, sp.Symbol] = {}
        axes = AXIS_NAMES[:dimensions]
        self.time = self.value("t")
        self.spacing = tuple(self.value(f"h{axis}") for axis in axes)
        self.node_volume = sp.Mul(*self.spacing)
        self.coordinates = tuple(self.buffer(axis) for axis in axes)
        self.interior = self.buffer("interior", "mask")

    def buffer(self, name: str, kind: BufferKind = "real", support: Support = "grid") -> Buffer:
        buffer = Buffer(name, kind, support)
        if self.buffers.setdefault(name, buffer) != buffer:
            raise TypeError(f"{buffer} is already declared as {self.buffers[name]}")
        return buffer

    def stepped(self, name: str, kind: BufferKind = "real") -> Stepped:
        return Stepped(*(self.buffer(name + end, kind) for end in ("", "_previous")))

    def value(self, name: str) -> sp.Symbol:
        """Declare a slot of this name, if there is none yet, and return its symbol."""
        self.slots.setdefault(name, len(self.slots))
        return sp.Symbol(name)

    def slot(self, value: sp.Symbol) -> Slot:
        return self.slots[value.name]

    def reduction(self, reduction: Reduction) -> sp.Symbol:
        """The symbol of the slot that holds this integral or extreme."""
        if reduction not in self._reductions:
            self._reductions[reduction] = self.value(f"r{len(self._reductions)}")
        return self._reductions[reduction]

    def initial(self, expression: Initial) -> sp.Symbol:
        """The symbol of the slot that holds this ``initial(...)``."""
        if expression not in self.initials:
            self.initials[expression] = self.value(f"i{len(self.initials)}")
        return self.initials[expression]
