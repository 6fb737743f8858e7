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
from ..runs.formats.frames import Frame, frame_on
from ..runs.formats.outlines import tracked_cells
from ..runs.formats.summary import RunStatus, Summary
from ..runs.schedule import Schedule, tidy_time
from ..runs.tracing import trace_cells, trace_tracked
from ..runs.writer import RunWriter
from ..stepping import Simulation
from ..stepping.arrays.resolution import interface_warning
from ..stepping.tissue import Tissue, census

CHECKPOINT_SECONDS = 5.0
CHECKPOINT_SHARE = 0.01  # of the wall time, at most
CELL_CHECK_STEPS = 50  # how often cells are looked at when rows are rarer than this
# The state is searched for causes of warnings this many times in a run, and at least once in this
# many steps.
LOOKS, LOOK_STEPS = 25, 100


class Recorder:
    """Visited between steps, at least at every step that `next_step` names."""

    def __init__(
        self,
        simulation: Simulation,
        writer: RunWriter,
        summary: Summary,
        checkpoint_every: float | None,
        warn: Callable[[str], None],
    ) -> None:
        self.simulation, self.writer, self.summary = simulation, writer, summary
        self._checkpoint_every, self._warn = checkpoint_every, warn
        times = simulation.system.time
        self._rows = Schedule(times.sample_every, times.dt)
        self._frames = Schedule(times.save_every, times.dt)
        rare_rows = simulation.system.track and self._rows.stride > CELL_CHECK_STEPS
        self._checks = Schedule(CELL_CHECK_STEPS, 1) if rare_rows else self._rows
        self._watch = Watch(simulation)
        self._looks = Schedule(min(max(1, simulation.total_steps // LOOKS), LOOK_STEPS), 1)
        self._visited: float | None = None
        self._began = time.monotonic() - summary.wall_time
        self._plan_checkpoint(cost=0)

    @property
    def t(self) -> float:
        return self.simulation.t if self.simulation.finished else tidy_time(self.simulation.t)

    def next_step(self) -> int:
        after, last = self.simulation.step + 1, self.simulation.total_steps
        ending = last - 1 if after < last else last
        schedules = (self._rows, self._frames, self._checks, self._looks)
        return min(ending, *(schedule.first_from(after) for schedule in schedules))

    def visit(self) -> None:
        if not self._arrive():
            return
        simulation = self.simulation
        # The last step may be short, so a longer run has to branch off before it.
        before_last = simulation.step == simulation.total_steps - 1
        if before_last or time.monotonic() >= self._checkpoint_due:
            self.checkpoint()
        self._record(
            row=simulation.finished or simulation.step in self._rows,
            frame=simulation.finished or simulation.step in self._frames,
        )
        if simulation.step in self._checks and not self.writer.step_has_row:
            self._check_cells()
        if simulation.finished or simulation.step in self._looks:
            for warning in self._watch.warnings():
                self._note(warning)

    def checkpoint(self) -> None:
        if self.simulation.finished:
            return
        began = time.monotonic()
        self._arrive()
        self.writer.add_checkpoint(self.simulation.snapshot_in_parts())
        self.write_summary("running")
        self._plan_checkpoint(cost=time.monotonic() - began)

    def keep_last_state(self) -> None:
        """Give a run that ends early its last row and frame. A cell with no boundary has no row."""
        self._arrive()
        self._record(row=False, frame=not self.writer.step_has_frame)
        with suppress(CellFailure):
            self._record(row=not self.writer.step_has_row, frame=False)

    def diagnose(self) -> list[str]:
        """Whatever is wrong with the tracked cells now."""
        fields, findings = self.simulation.fields(), []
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
        return frame_on(self.t, simulation.coordinates(), fields, simulation.scalars())

    def write_summary(
        self,
        status: RunStatus,
        message: str | None = None,
        figures: Mapping[str, float | None] | None = None,
    ) -> None:
        summary, simulation = self.summary, self.simulation
        summary.status, summary.message, summary.t = status, message, self.t
        summary.steps, summary.internal_steps = int(simulation.step), int(simulation.internal_steps)
        summary.wall_time = round(time.monotonic() - self._began, 3)
        summary.write(self.writer.folder, figures)

    def _arrive(self) -> bool:
        """Whether the simulation has moved since it was last seen."""
        moved = self._visited != self.simulation.t
        if moved:
            self._visited = self.simulation.t
            self.writer.begin_step()
        return moved

    def _check_cells(self) -> None:
        """Raises CellFailure between two rows, as tracing the cells does for a row."""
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
            now, previous = computed_frame(simulation, self.t), self.writer.latest_boundaries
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
        figures = census.figures(tissue)
        self.writer.add_cells(boundaries, census.centroids(tissue), figures)
        for cells in tissue.system.populations:
            numbers = tissue.system.cell_numbers[cells.name]
            for name in cells.system.observables:
                if not np.isfinite(figures[name][numbers]).all():
                    where = f"{name} of {cells.name}"
                    self._note(Notice(Concern.NOT_FINITE, where, time=self.t))

    def _note(self, warning: Notice) -> None:
        """Give each warning the first time only, however often the run is resumed."""
        if not any(given.startswith(warning.headline) for given in self.summary.warnings):
            self.summary.warnings.append(str(warning))
            self._warn(str(warning))

    def _plan_checkpoint(self, cost: float) -> None:
        wait = self._checkpoint_every
        if wait is None:
            wait = max(CHECKPOINT_SECONDS, cost / CHECKPOINT_SHARE)
        self._checkpoint_due = time.monotonic() + wait


def computed_frame(simulation: Simulation, t: float) -> Frame:
    """The unknown fields, with components apart, as views that the next step overwrites.

    Of a fitted window it has only the part that is computed, beyond which every field is 0.
    """
    state = simulation.state
    fields = {state.names[name]: state.unknown(name) for name in state.plan.fields}
    return frame_on(t, state.workspace.box.coordinates(simulation.system.grid), fields, {})
