"""The units, origin and axes in which a model is written, and the way back to the problem's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crosscheck.problems import Problem, Units
from crosscheck.spelling.styles import Style


@dataclass(frozen=True)
class Frame:
    """A model's species are the problem's times `units.field`, plus `origin`.

    Axis j of the model is axis order[j] of the problem. If `mirrored` is true, the problem's first
    coordinate has the opposite sign in the model.
    """

    order: tuple[int, ...]
    units: Units = Units()
    origin: float = 0
    mirrored: bool = False

    def letter(self, axis: int) -> str:
        return "xyz"[self.order.index(axis)]

    def sign(self, axis: int) -> int:
        return -1 if self.mirrored and axis == 0 else 1

    def side(self, axis: int, side: int) -> str:
        """The model's name for the low wall (side 0) or the high wall (side 1) of an axis."""
        return self.letter(axis) + "-+"[:: self.sign(axis)][side]

    def counterpart(self, name: str) -> tuple[str, float, float]:
        """The model's expression e for the reference's field f, and a and b in e = a f + b."""
        units = self.units
        if name.startswith("q"):
            axis = int(name[1:])
            unit = units.field * units.length / units.time
            return f"q[{self.order.index(axis)}]", self.sign(axis) * unit, 0
        if name == "v":
            return name, units.field / units.time, 0
        return name, units.field, self.origin

    def to_problem(self, name: str, fields: dict[str, NDArray]) -> NDArray:
        """One of the reference's fields, from the fields of a run of the model."""
        _, factor, offset = self.counterpart(name)
        values = fields["q"][self.order.index(int(name[1:]))] if name[0] == "q" else fields[name]
        return ((values - offset) / factor).transpose(np.argsort(self.order))[:: self.sign(0)]


def frame_for(problem: Problem, style: Style) -> Frame:
    order = tuple(range(len(problem.axes)))
    match style.frame:
        case "units":
            return Frame(order, units=problem.other_units)
        case "origin":
            return Frame(order, origin=problem.other_origin)
        case "permuted":
            return Frame(order[1:] + order[:1])
        case "reversed":
            return Frame(order, mirrored=True)
    return Frame(order)
