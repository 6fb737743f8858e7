"""Write the growing files of a run, in an order that leaves them consistent after any kill."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .disk import layout
from .disk.files import GrowingFile
from .disk.records import RecordWriter
from .formats.cell_outlines import cell_outline_record, cell_outline_schema
from .formats.cell_table import CellTableWriter
from .formats.checkpoint import model_digest, write_checkpoint
from .formats.frames import Frame, frame_record, frame_schema
from .formats.outlines import outline_record, outline_schema, read_outlines, tracked_cells
from .formats.series import SeriesWriter
from .formats.surface_files import SurfaceTable, SurfaceWriter
from .tracing import CellBoundary

if TYPE_CHECKING:
    from ..symbolic.system import System


class RunWriter:
    """Appends a run's output to its files, and writes its checkpoints.

    It keeps the first `rows` and `frames` that the files have, and drops the rest; both are 0 for a
    new run. It remembers only the latest boundaries of the tracked cells, so its memory does not
    grow.
    """

    def __init__(self, folder: Path, system: System, rows: int = 0, frames: int = 0) -> None:
        self.folder = folder
        self._model_digest = model_digest(folder)
        self.columns = ["t", *(scalar.name for scalar in system.scalars), *system.observables]
        self.latest_boundaries: Sequence[CellBoundary] = ()
        self._files: list[GrowingFile] = []
        with ExitStack() as opened:
            opened.callback(self.close)
            # The series is cut before the file of boundaries, and appended to after it. So whenever
            # the process is killed, every row has its boundaries.
            self._series = SeriesWriter(folder / layout.SERIES, self.columns, rows)
            self._files.append(self._series.file)
            self._fields = RecordWriter(folder / layout.FIELDS, frame_schema(system), frames)
            self._files.append(self._fields.file)
            if system.track or system.populations:
                self._add_boundaries = self._open_boundaries(system, rows)
            if system.track and rows:
                self.latest_boundaries = _read_boundaries(folder, system, rows - 1)
            if system.populations:
                self._cells = CellTableWriter(folder / layout.CELLS, system, rows)
                self._files.append(self._cells.file)
            opened.pop_all()
        self.begin_step()

    def _open_boundaries(self, system: System, rows: int) -> Callable[[Any], None]:
        """Open the file of outlines or surfaces, and return the function that appends a row."""
        if len(system.grid.shape) == 3:
            surfaces = SurfaceWriter(self.folder, system, rows)
            self._files += surfaces.files
            return surfaces.append
        schema = outline_schema(system) if system.track else cell_outline_schema(system)
        record = outline_record if system.track else cell_outline_record
        outlines = RecordWriter(self.folder / layout.OUTLINES, schema, rows)
        self._files.append(outlines.file)
        return lambda row: outlines.append(record(row))

    def close(self) -> None:
        for file in self._files:
            file.close()

    def begin_step(self) -> None:
        """Mark the start of a step's output.

        A checkpoint counts only what was written before this mark, so a run that resumes from it
        writes the output of this step again.
        """
        self._rows_before, self._frames_before = self._series.count, self._fields.count

    @property
    def step_has_row(self) -> bool:
        return self._series.count > self._rows_before

    @property
    def step_has_frame(self) -> bool:
        return self._fields.count > self._frames_before

    def add_row(self, values: Mapping[str, float], boundaries: Sequence[CellBoundary]) -> None:
        """Append a row to series.csv, with the `boundaries` of the tracked cells, if any."""
        if boundaries:
            self._add_boundaries(boundaries)
        self._series.append(values[column] for column in self.columns)
        self.latest_boundaries = boundaries

    def add_cells(
        self,
        boundaries: Sequence[CellBoundary],
        centroids: np.ndarray,
        quantities: Mapping[str, np.ndarray],
    ) -> None:
        """Append the cells of the populations. Call this just before `add_row` for the same time.

        `quantities` has each scalar and observable, as an array with a value for each cell.
        """
        self._add_boundaries(boundaries)
        self._cells.append(boundaries[0].t, centroids, quantities)

    def add_frame(self, frame: Frame) -> None:
        self._fields.append(frame_record(frame))

    def sync(self) -> None:
        for file in self._files:
            file.sync()

    def add_checkpoint(self, state: Iterable[tuple[str, np.ndarray]]) -> None:
        self.sync()  # a checkpoint must not count output that a power cut could still undo
        write_checkpoint(
            self.folder, state, self._rows_before, self._frames_before, self._model_digest
        )


def _read_boundaries(folder: Path, system: System, row: int) -> Sequence[CellBoundary]:
    if len(system.grid.shape) == 3:
        return SurfaceTable(folder).read(row)
    path = folder / layout.OUTLINES
    return [read_outlines(path, cell, slice(row, row + 1))[0] for cell in tracked_cells(system)]
