"""What is written as a simulation goes: rows, frames, checkpoints and the summary."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from ..diagnostics.watch import Watch
from ..geometry.health import CellFailure, sole_piece
from ..notices import Concern, Notice
from ..runs.formats.frames import Frame, make_frame
from ..runs.formats.outlines import tracked_cells
from ..runs.formats.summary import RunStatus, Summary
from ..runs.schedule import Schedule, tidy_time
from ..runs.tracing import trace_cells, trace_tracked
from ..runs.writer import RunWriter
from ..stepping import Simulation
from ..stepping.arrays.resolution import interface_warning
from ..stepping.tissue import Tissue, census

# By default, checkpoints are this many seconds apart, or more if writing them would otherwise take
# over this fraction of the wall time.
CHECKPOINT_SECONDS = 5.0
CHECKPOINT_FRACTION = 0.01
CELL_CHECK_STEPS = 50  # tracked cells are checked this often, if rows are rarer than that
# The state is inspected for warnings this many times in a run, and at least once in so many steps.
INSPECTIONS = 25
MOST_STEPS_BETWEEN_INSPECTIONS = 100


class Recorder:
    """Writes what is due whenever it visits the simulation between two steps.

    The caller has to call `visit` at every step that `next_step` names, and may do so at others.

    Args:
        checkpoint_every: The seconds of wall time between checkpoints, or None to choose them.
        warn: Shows a warning to the user.
    """

    def __init__(
        self,
        simulation: Simulation,
        writer: RunWriter,
        summary: Summary,
        checkpoint_every: float | None,
        warn: Callable[[str], None],
    ) -> None:
        self.simulation = simulation
        self.writer = writer
        self.summary = summary
        self._checkpoint_every = checkpoint_every
        self._warn = warn
        times = simulation.system.time
        self._rows = Schedule(times.sample_every, times.dt)
        self._frames = Schedule(times.save_every, times.dt)
        rare_rows = simulation.system.track and self._rows.stride > CELL_CHECK_STEPS
        self._cell_checks = Schedule(CELL_CHECK_STEPS, 1) if rare_rows else self._rows
        self._watch = Watch(simulation)
        stride = max(1, simulation.total_steps // INSPECTIONS)
        self._inspections = Schedule(min(stride, MOST_STEPS_BETWEEN_INSPECTIONS), 1)
        self._visited: float | None = None
        self._began = time.monotonic() - summary.wall_time
        self._plan_checkpoint(cost=0)

    @property
    def t(self) -> float:
        """The simulation's time as it is written, without rounding errors."""
        return self.simulation.t if self.simulation.finished else tidy_time(self.simulation.t)

    def next_step(self) -> int:
        """The next step at which something is due."""
        after = self.simulation.step + 1
        last = self.simulation.total_steps
        ending = last - 1 if after < last else last  # the last but one gets a checkpoint
        schedules = (self._rows, self._frames, self._cell_checks, self._inspections)
        return min(ending, *(schedule.first_from(after) for schedule in schedules))

    def visit(self) -> None:
        """Write and check all that is due at the present step. A second visit does nothing."""
        if not self._begin_step():
            return
        simulation = self.simulation
        # The last step may be short. A run that is extended later has to go on from before it.
        before_last = simulation.step == simulation.total_steps - 1
        if before_last or time.monotonic() >= self._checkpoint_due:
            self.checkpoint()
        self._record(
            row=simulation.finished or simulation.step in self._rows,
            frame=simulation.finished or simulation.step in self._frames,
        )
        if simulation.step in self._cell_checks and not self.writer.step_has_row:
            self._check_cells()
        if simulation.finished or simulation.step in self._inspections:
            for warning in self._watch.warnings():
                self._note(warning)

    def checkpoint(self) -> None:
        if self.simulation.finished:
            return
        began = time.monotonic()
        self._begin_step()
        self.writer.add_checkpoint(self.simulation.snapshot_in_parts())
        self.write_summary("running")
        self._plan_checkpoint(cost=time.monotonic() - began)

    def keep_last_state(self) -> None:
        """Give a run that ends early its last row and frame. A cell with no boundary has no row."""
        self._begin_step()
        self._record(row=False, frame=not self.writer.step_has_frame)
        with suppress(CellFailure):
            self._record(row=not self.writer.step_has_row, frame=False)

    def diagnose(self) -> list[str]:
        """Describe whatever is wrong with the tracked cells now, to help explain a failure."""
        fields = self.simulation.fields()
        findings = []
        for cell in tracked_cells(self.simulation.system):
            try:
                sole_piece(cell, fields[cell], self.t, self.simulation.system.grid.walled)
            except CellFailure as failure:
                findings.append(str(failure))
            if warning := interface_warning(cell, fields[cell], self.t):
                findings.append(str(warning))
        return findings

    def frame(self) -> Frame:
        simulation = self.simulation
        fields = simulation.outputs()
        return make_frame(self.t, simulation.coordinates(), fields, simulation.scalars())

    def write_summary(
        self,
        status: RunStatus,
        message: str | None = None,
        statistics: Mapping[str, float | None] | None = None,
    ) -> None:
        summary, simulation = self.summary, self.simulation
        summary.status = status
        summary.message = message
        summary.t = self.t
        summary.steps = int(simulation.step)
        summary.internal_steps = int(simulation.internal_steps)
        summary.wall_time = round(time.monotonic() - self._began, 3)
        summary.write(self.writer.folder, statistics)

    def _begin_step(self) -> bool:
        """Tell the writer if the simulation is at a new step. Returns whether it is."""
        moved = self._visited != self.simulation.t
        if moved:
            self._visited = self.simulation.t
            self.writer.begin_step()
        return moved

    def _check_cells(self) -> None:
        """Raise CellFailure if a tracked cell is not one piece. Writing a row checks that too."""
        system = self.simulation.system
        if cells := tracked_cells(system):
            fields = computed_frame(self.simulation, self.t).fields
            for cell in cells:
                sole_piece(cell, fields[cell], self.t, system.grid.walled)

    def _record(self, row: bool, frame: bool) -> None:
        simulation = self.simulation
        boundaries = []
        if frame:
            self.writer.add_frame(self.frame())
        if row and tracked_cells(simulation.system):
            now = computed_frame(simulation, self.t)
            previous = self.writer.latest_boundaries
            boundaries = trace_tracked(simulation.system, now, simulation.parameters(), previous)
        if row and simulation.tissue:
            self._record_cells(simulation.tissue)
        if row:
            self.summary.final = {**simulation.scalars(), **simulation.observables()}
            self.writer.add_row({"t": self.t, **self.summary.final}, boundaries)
            for name, value in self.summary.final.items():
                if not math.isfinite(value):
                    self._note(Notice(Concern.NOT_FINITE, name, time=self.t))

    def _record_cells(self, tissue: Tissue) -> None:
        boundaries = trace_cells(tissue.system, self.t, census.patches(tissue), self._note)
        quantities = census.quantities(tissue)
        self.writer.add_cells(boundaries, census.centroids(tissue), quantities)
        for population in tissue.system.populations:
            numbers = tissue.system.cell_numbers[population.name]
            for name in population.system.observables:
                if not np.isfinite(quantities[name][numbers]).all():
                    where = f"{name} of {population.name}"
                    self._note(Notice(Concern.NOT_FINITE, where, time=self.t))

    def _note(self, warning: Notice) -> None:
        """Give each warning the first time only, however often the run is resumed."""
        if not any(given.startswith(warning.headline) for given in self.summary.warnings):
            self.summary.warnings.append(str(warning))
            self._warn(str(warning))

    def _plan_checkpoint(self, cost: float) -> None:
        """Decide when the next checkpoint is due, if the last took `cost` seconds to write."""
        wait = self._checkpoint_every
        if wait is None:
            wait = max(CHECKPOINT_SECONDS, cost / CHECKPOINT_FRACTION)
        self._checkpoint_due = time.monotonic() + wait


def computed_frame(simulation: Simulation, t: float) -> Frame:
    """A frame of the unknown fields that copies nothing, so the next step overwrites it.

    Each component of a vector is a field of its own. With grid.fit, the frame covers only the part
    of the window that is computed. Beyond that part every field is 0.
    """
    domain = simulation.domain
    fields = {domain.names[name]: domain.unknown(name) for name in domain.plan.fields}
    return make_frame(t, domain.workspace.box.coordinates(simulation.system.grid), fields, {})
