"""fields.nc: the frames of a run, each of which has all fields and scalars at one time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...language.vocabulary import AXES
from ...netcdf import Schema, Variable
from ..disk.records import open_records, read_record

if TYPE_CHECKING:
    from ...symbolic.system import System


@dataclass(frozen=True, eq=False)
class Frame:
    """The full state at one time.

    Attributes:
        t: The time.
        x: The laboratory coordinates of the nodes along the first axis.
        y: The same along the second axis. It is empty on a grid of one axis.
        fields: The values of each field. `fields[name][i, j]` is at `(x[i], y[j])`, and on three
            axes `fields[name][i, j, k]` is at `(x[i], y[j], z[k])`. The components of a vector or
            tensor come first, so `fields[name][0]` is a vector's x component.
        scalars: The value of each scalar.
        z: The coordinates along the third axis. It is empty on a grid of fewer axes.
    """

    t: float
    x: np.ndarray
    y: np.ndarray
    fields: Mapping[str, np.ndarray]
    scalars: Mapping[str, float] = field(default_factory=dict)
    z: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        """The coordinates along each axis that the grid has."""
        return tuple(nodes for nodes in (self.x, self.y, self.z) if len(nodes))


def make_frame(
    t: float,
    axes: Sequence[np.ndarray],
    fields: Mapping[str, np.ndarray],
    scalars: Mapping[str, float],
) -> Frame:
    """Make a frame from the coordinates along one, two or three `axes`."""
    x = axes[0]
    y = axes[1] if len(axes) > 1 else np.zeros(0)
    z = axes[2] if len(axes) > 2 else np.zeros(0)
    return Frame(t, x, y, fields, scalars, z)


def frame_schema(system: System) -> Schema:
    """Return the dimensions and variables of fields.nc for a system."""
    shape = system.grid.shape
    axes = AXES[: len(shape)]
    scalars = [unknown.name for unknown in system.scalars]
    taken = {*scalars, *(output.name for output in system.saved)}
    rank = max(output.rank for output in system.saved)
    # The names of the dimensions: one for each axis, and one for each index of a vector or tensor.
    nodes = [f"node_{axis}" for axis in axes]
    indices = ["component", "column"][:rank]
    # xarray would take a variable with the name of a dimension for that dimension's index.
    while taken & {*nodes, *indices}:
        nodes = [name + "_" for name in nodes]
        indices = [name + "_" for name in indices]
    variables = {"t": Variable()}
    for axis, dimension in zip(axes, nodes, strict=True):
        variables[axis] = Variable((dimension,))
    for output in system.saved:
        dimensions = (*indices[: output.rank], *nodes)
        variables[output.name] = Variable(dimensions, {"coordinates": " ".join(axes)})
    for name in scalars:
        variables[name] = Variable()
    sizes = dict(zip(nodes, shape, strict=True)) | dict.fromkeys(indices, len(shape))
    return Schema(sizes, variables)


def frame_record(frame: Frame) -> dict[str, ArrayLike]:
    axes = dict(zip(AXES, frame.axes, strict=False))
    return {"t": frame.t, **axes, **frame.fields, **frame.scalars}


def read_frame(path: Path, index: int) -> Frame:
    with open_records(path) as file:
        if not -file.count <= index < file.count:
            raise IndexError(f"{path} holds {file.count} records; there is no record {index}")
        record = read_record(file, index % file.count)
        axis_count = sum(name.startswith("node_") for name in file.schema.dimensions)
    t, *axes = (record.pop(name) for name in ("t", *AXES[:axis_count]))
    fields = {name: values for name, values in record.items() if values.ndim}
    scalars = {name: float(value) for name, value in record.items() if not value.ndim}
    return make_frame(float(t), axes, fields, scalars)
