"""Writing the growing files of a run in an order that any kill leaves consistent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from . import layout
from .cell_outlines import cell_outline_schema
from .cell_table import CellTableWriter
from .checkpoint import Checkpoint, model_digest
from .frames import Frame, frame_record, frame_schema
from .outlines import Outline, outline_record, outline_schema, read_outlines, tracked_cells
from .records import RecordWriter
from .series import SeriesWriter

if TYPE_CHECKING:
    from ..symbolic.system import System


class RunWriter:
    """Appends to the files after their first `rows` and `frames`.

    It holds nothing of the past but the latest row's outlines, so its memory does not grow.
    """

    def __init__(self, folder: Path, system: System, rows: int = 0, frames: int = 0) -> None:
        self.folder = folder
        self._model = model_digest(folder)
        self.columns = ["t", *(scalar.name for scalar in system.scalars), *system.observables]
        self.latest_outlines: Sequence[Outline] = ()
        self._outlines = self._cells = None
        with ExitStack() as opened:
            # Rows shrink before outlines and grow after them: every row has its outline.
            self._series = SeriesWriter(folder / layout.SERIES, self.columns, rows)
            opened.callback(self._series.file.close)
            self._fields = RecordWriter(folder / layout.FIELDS, frame_schema(system), frames)
            opened.callback(self._fields.file.close)
            if system.track:
                path = folder / layout.OUTLINES
                self._outlines = RecordWriter(path, outline_schema(system), rows)
                opened.callback(self._outlines.file.close)
                if rows:
                    self.latest_outlines = [
                        read_outlines(path, cell, slice(rows - 1, rows))[0]
                        for cell in tracked_cells(system)
                    ]
            elif system.populations:
                schema = cell_outline_schema(system)
                self._outlines = RecordWriter(folder / layout.OUTLINES, schema, rows)
                opened.callback(self._outlines.file.close)
                self._cells = CellTableWriter(folder / layout.CELLS, system, rows)
                opened.callback(self._cells.file.close)
            self.close = opened.pop_all().close
        self.begin_step()

    def begin_step(self) -> None:
        """What follows belongs to a new step, and a run resumed from that step writes it again."""
        self._rows_before, self._frames_before = self._series.count, self._fields.count

    @property
    def step_has_row(self) -> bool:
        return self._series.count > self._rows_before

    @property
    def step_has_frame(self) -> bool:
        return self._fields.count > self._frames_before

    def add_row(self, values: Mapping[str, float], outlines: Sequence[Outline]) -> None:
        if self._outlines and outlines:
            self._outlines.append(outline_record(outlines))
        self._series.append(values[column] for column in self.columns)
        self.latest_outlines = outlines

    def add_cells(
        self,
        outlines: Mapping[str, np.ndarray],
        centroids: np.ndarray,
        figures: Mapping[str, np.ndarray],
    ) -> None:
        """Those of the populations, just before the row of the same time."""
        if self._outlines and self._cells:
            self._outlines.append(outlines)
            self._cells.append(float(outlines["t"]), centroids, figures)

    def add_frame(self, frame: Frame) -> None:
        self._fields.append(frame_record(frame))

    def sync(self) -> None:
        for writer in (self._series, self._fields, self._outlines, self._cells):
            if writer:
                writer.file.sync()

    def add_checkpoint(self, state: Mapping[str, np.ndarray]) -> None:
        self.sync()  # a checkpoint must not count output that a power cut could still undo
        Checkpoint(state, self._rows_before, self._frames_before, self._model).write(self.folder)
