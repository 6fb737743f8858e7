"""Taking a simulation to its end inside a locked run folder, however that end comes."""

from __future__ import annotations

import logging
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pde import Controller
from pde.trackers.base import TrackerCollection

from ..analysis import summarise
from ..errors import InputError, RunError
from ..geometry.health import CellFailure
from ..runs import Run, open_run
from ..runs.formats.summary import Summary
from ..runs.writer import RunWriter
from ..stepping import ModelPDE, ModelSolver, Simulation, StepFailure
from .common import explaining_disk_errors
from .continuation import ContinuedTracker
from .progress import progress_bar, warn
from .recorder import Recorder
from .signals import DeferredSignals, Interrupted
from .tracker import RunTracker

if TYPE_CHECKING:
    from pde.trackers.base import TrackerCollectionDataType

    from ..report.figures.live import LiveView


@dataclass(frozen=True)
class Watching:
    """How a run is followed. None of it changes the result."""

    tracker: TrackerCollectionDataType = None
    view: LiveView | None = None
    progress: bool = False
    checkpoint_every: float | None = None
    warn: Callable[[str], None] = warn

    def __post_init__(self) -> None:
        if self.checkpoint_every is not None and not self.checkpoint_every >= 0:
            raise InputError("The time between checkpoints must be 0 or more seconds.")
        TrackerCollection.from_data(self.tracker)  # refuses a wrong one before a folder is touched

    def continued(self, simulation: Simulation, reached: float) -> Watching:
        """The same for a run that goes on from `simulation`, having been as far as `reached`."""
        trackers = [
            ContinuedTracker(tracker, simulation.t, reached, simulation.system.time.dt)
            for tracker in TrackerCollection.from_data(self.tracker).trackers
        ]
        return replace(self, tracker=trackers)


class _Signalled(Exception):
    """Passes through the Controller, which would swallow a KeyboardInterrupt."""


def resume_hint(folder: Path) -> str:
    return f"dicty-pde resume {shlex.quote(str(folder))}"


def drive(pde: ModelPDE, writer: RunWriter, summary: Summary, watching: Watching) -> Run:
    """Step to the end and write the summary. Raises RunError or Interrupted once all is saved."""
    folder, simulation = writer.folder, pde.simulation
    recorder = Recorder(simulation, writer, summary, watching.checkpoint_every, watching.warn)
    explained = explaining_disk_errors(
        folder, f"go on with: {resume_hint(folder)}", kept="What was saved is intact."
    )
    with closing(writer), explained, DeferredSignals() as signals:
        recorder.write_summary("running")
        try:
            reason = _control(pde, recorder, signals, watching)
        except _Signalled:
            recorder.checkpoint()
            recorder.write_summary("interrupted")
            raise Interrupted(
                f"Interrupted at t = {recorder.t:.6g}. Go on with: {resume_hint(folder)}"
            ) from None
        except (StepFailure, CellFailure) as failure:
            raise _record_failure(recorder, failure) from None
        if not simulation.finished:
            recorder.checkpoint()
            recorder.keep_last_state()
        writer.sync()
        run = open_run(folder)
        run.system = simulation.system  # spares the analysis and the report building it again
        if simulation.finished:
            recorder.write_summary("finished", figures=summarise(run))
        else:
            recorder.write_summary("stopped", reason, summarise(run))
    if signals.received:
        raise Interrupted(f"Interrupted, but the run in {folder} is complete.")
    run.summary = open_run(folder).summary
    return run


def _control(
    pde: ModelPDE, recorder: Recorder, signals: DeferredSignals, watching: Watching
) -> str:
    """Run py-pde's Controller, and return its reason for stopping."""
    simulation, times = pde.simulation, pde.simulation.system.time

    def label() -> str:
        return f"t = {recorder.t:<7.5g} of {times.end:g}"

    def watch() -> None:
        if signals.received and not simulation.finished:
            raise _Signalled
        bar.set_description_str(label(), refresh=False)
        bar.update(simulation.step - bar.n)
        if watching.view and recorder.writer.step_has_row:
            watching.view.update(recorder.frame(), recorder.writer.latest_boundaries)

    trackers = [
        RunTracker(recorder, watch),
        *TrackerCollection.from_data(watching.tracker).trackers,
    ]
    solver = ModelSolver(pde)
    solver.mirror = len(trackers) > 1  # ours reads the simulation, not py-pde's copy of it
    controller = Controller(solver, (simulation.t, times.end), trackers)
    if watching.progress:
        print(f"Writing {recorder.writer.folder}, seed {recorder.summary.seed}.", file=sys.stderr)
    bar = progress_bar(label(), simulation.step, simulation.total_steps, watching.progress)
    with bar, _without_profiling_advice():
        try:
            controller.run(pde.initial_state(), times.dt)
        except Exception:
            controller.trackers.finalize(controller.diagnostics)  # closes users' storages
            raise
        reason = str(controller.info["stop_reason"])
        if reason == "User interrupted simulation":
            # The state may be half updated, so the last checkpoint stands.
            raise Interrupted(f"Interrupted. Go on with: {resume_hint(recorder.writer.folder)}")
        if reason == "Reached final time" and not simulation.finished:
            simulation.advance(1)  # a last step too short for the Controller to notice
        if simulation.finished:
            recorder.visit()
            watch()
    return reason


@contextmanager
def _without_profiling_advice() -> Iterator[None]:
    """The Controller would blame trackers that the user never asked for."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return not str(record.msg).startswith("Spent more time on handling trackers")

    logger = logging.getLogger(Controller.__module__)
    logger.addFilter(is_wanted)
    try:
        yield
    finally:
        logger.removeFilter(is_wanted)


def _record_failure(recorder: Recorder, failure: RunError) -> RunError:
    """Keep the last finite state, and add the likely causes to the failure's message."""
    recorder.keep_last_state()
    recorder.writer.sync()
    lines = list(dict.fromkeys([str(failure), *recorder.diagnose()]))
    recorder.write_summary("failed", " ".join(lines))
    lines.append(
        f"The last finite state, at t = {recorder.t:.6g}, is the last frame in "
        f"{recorder.writer.folder}."
    )
    failure.args = ("\n".join(lines),)
    return failure
