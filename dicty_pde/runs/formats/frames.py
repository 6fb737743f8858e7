"""Full fields at one time, and their place in fields.nc."""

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


def frame_on(
    t: float,
    axes: Sequence[np.ndarray],
    fields: Mapping[str, np.ndarray],
    scalars: Mapping[str, float],
) -> Frame:
    """A frame on one, two or three axes. Those that the grid lacks have no nodes."""
    x, y, z, *_ = *axes, np.zeros(0), np.zeros(0)
    return Frame(t, x, y, fields, scalars, z)


def frame_schema(system: System) -> Schema:
    shape, axes = system.grid.shape, AXES[: len(system.grid.shape)]
    scalars = [unknown.name for unknown in system.scalars]
    names = {*scalars, *(output.name for output in system.saved)}
    rank = max(output.rank for output in system.saved)
    nodes, entries = [f"node_{axis}" for axis in axes], ["component", "column"][:rank]
    while names & {*nodes, *entries}:  # xarray takes a variable of that name for the index
        nodes, entries = ([name + "_" for name in own] for own in (nodes, entries))
    located = {"coordinates": " ".join(axes)}
    return Schema(
        dimensions=dict(zip(nodes, shape, strict=True)) | dict.fromkeys(entries, len(shape)),
        variables={
            "t": Variable(),
            **{axis: Variable((along,)) for axis, along in zip(axes, nodes, strict=True)},
            **{o.name: Variable((*entries[: o.rank], *nodes), located) for o in system.saved},
            **{name: Variable() for name in scalars},
        },
    )


def frame_record(frame: Frame) -> dict[str, ArrayLike]:
    axes = dict(zip(AXES, frame.axes, strict=False))
    return {"t": frame.t, **axes, **frame.fields, **frame.scalars}


def read_frame(path: Path, index: int) -> Frame:
    with open_records(path) as file:
        if not -file.count <= index < file.count:
            raise IndexError(f"{path} holds {file.count} records; there is no record {index}")
        record = read_record(file, index % file.count)
        count = sum(name.startswith("node_") for name in file.schema.dimensions)
    t, *axes = (record.pop(name) for name in ("t", *AXES[:count]))
    fields = {name: values for name, values in record.items() if values.ndim}
    scalars = {name: float(value) for name, value in record.items() if not value.ndim}
    return frame_on(float(t), axes, fields, scalars)
