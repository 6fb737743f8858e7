"""Collect the steps of a program, put them in order, and fuse the loops that can run together."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count

import sympy as sp

from ...model.document.walls import Wall
from ..ir.buffers import Buffer, BufferKind, Declarations, Read
from ..ir.instructions import (
    Assign,
    Datum,
    Fold,
    GhostRules,
    Instruction,
    Loop,
    Mirror,
    SetWallFaces,
    Signs,
    Store,
    Wrap,
    inputs_of,
)


@dataclass(frozen=True)
class _PendingInstruction:
    step: Instruction
    needs: frozenset[Datum]
    provides: tuple[Datum, ...]


class Builder:
    """Collects the steps of one program. Equal expressions are stored once.

    A step must be added after the steps whose results it needs. `with_halo` lists the buffers whose
    halos the stepper keeps filled.
    """

    def __init__(self, declared: Declarations, with_halo: Iterable[Buffer]) -> None:
        self.declared = declared
        self._tasks: dict[Instruction, _PendingInstruction] = {}
        self._fresh = count()
        self._arrays: dict[sp.Expr, Buffer] = {}
        self._wrapped = set(with_halo)

    def add(self, step: Instruction, needs: Iterable[Datum], *provides: Datum) -> None:
        """Add a step that reads the data in `needs` and writes those in `provides`."""
        self._tasks.setdefault(step, _PendingInstruction(step, frozenset(needs), provides))

    def output(self, output: Store | Fold) -> None:
        """Add a result to a loop over the whole grid."""
        self.add(Loop("grid", (output,)), inputs_of(output.expression), output.target)

    def assign(self, value: sp.Symbol, lowered: sp.Expr) -> None:
        self.add(Assign(((value, lowered),)), inputs_of(lowered), value)

    def scratch(self, kind: BufferKind = "real") -> Buffer:
        """A buffer for use within this program. Other programs overwrite it."""
        prefix = "k" if kind == "spectrum" else "w"
        buffer = self.declared.buffer(f"{prefix}{next(self._fresh)}", kind)
        self.declared.scratch.add(buffer)
        return buffer

    def array(self, lowered: sp.Expr) -> Buffer:
        """A buffer that holds the expression."""
        plain = isinstance(lowered, Read) and not lowered.stencil
        if plain and lowered.buffer not in self.declared.coordinates:
            return lowered.buffer
        if lowered not in self._arrays:
            self._arrays[lowered] = self.scratch()
            self.output(Store(self._arrays[lowered], lowered))
        return self._arrays[lowered]

    def wrapped(self, lowered: sp.Expr) -> Buffer:
        """A buffer that holds the expression, and whose periodic halo is filled."""
        array = self.array(lowered)
        if array not in self._wrapped:
            self._wrapped.add(array)
            self.add(Wrap((array,)), {array}, array)
        return array

    def continued(self, lowered: sp.Expr, rules: GhostRules) -> Buffer:
        """A new buffer that holds the expression, with ghost values by these rules."""
        array = self.scratch()
        self.output(Store(array, lowered))
        self.add(Mirror(array, rules), {array}, array)
        return array

    def on_faces(
        self, lowered: sp.Expr, axis: int, at_walls: Sequence[sp.Expr], signs: Signs
    ) -> Buffer:
        """A new buffer that holds an expression on the faces across an axis that has walls.

        `at_walls` has the values on the low and the high wall.
        """
        array = self.scratch()
        self.output(Store(array, lowered))
        entries = tuple(self._at_wall(entry, (axis, end)) for end, entry in enumerate(at_walls))
        needs = {array, *(entry for entry in entries if entry)}
        self.add(SetWallFaces(array, axis, entries, signs), needs, array)
        return array

    def _at_wall(self, lowered: sp.Expr, wall: Wall) -> Buffer | None:
        if lowered == 0:
            return None
        array = self.scratch()
        self.add(Loop("grid", (Store(array, lowered),), wall=wall), inputs_of(lowered), array)
        return array

    def ordered(self) -> tuple[Instruction, ...]:
        """Return all steps so far in an order that can be run, with as few loops as possible.

        A step's level is the number of loops that must run before it. Loops of one level are fused.
        """
        ready_at: dict[Datum, int] = {}
        others: dict[int, list[Instruction]] = {}
        loops: dict[int, dict[Wall | None, list[Store | Fold]]] = {}
        for task in self._tasks.values():
            level = max((ready_at.get(datum, 0) for datum in task.needs), default=0)
            if isinstance(task.step, Loop):
                fused = loops.setdefault(level, {}).setdefault(task.step.wall, [])
                fused.extend(task.step.outputs)
                level += 1
            else:
                others.setdefault(level, []).append(task.step)
            ready_at.update(dict.fromkeys(task.provides, level))

        steps: list[Instruction] = []
        for level in sorted(others.keys() | loops.keys()):
            for step in others.get(level, []):
                if steps and isinstance(step, Assign) and isinstance(steps[-1], Assign):
                    steps[-1] = Assign(steps[-1].values + step.values)
                else:
                    steps.append(step)
            for wall, outputs in loops.get(level, {}).items():
                steps.append(Loop("grid", tuple(outputs), wall=wall))
        return tuple(steps)
