"""Run a simulation to its end in a locked run folder, and leave that in order however it ends."""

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
class Monitoring:
    """How a run is monitored while it goes on. None of this changes the result.

    Attributes:
        tracker: The user's py-pde trackers.
        view: The window that shows the run, if there is one.
        progress: Whether to show a progress bar.
        checkpoint_every: The seconds of wall time between checkpoints, or None to choose them.
        warn: Shows a warning to the user.
    """

    tracker: TrackerCollectionDataType = None
    view: LiveView | None = None
    progress: bool = False
    checkpoint_every: float | None = None
    warn: Callable[[str], None] = warn

    def __post_init__(self) -> None:
        if self.checkpoint_every is not None and not self.checkpoint_every >= 0:
            raise InputError("The time between checkpoints must be 0 or more seconds.")
        TrackerCollection.from_data(self.tracker)  # refuses a wrong one before a folder is touched

    def continued(self, simulation: Simulation, reached: float) -> Monitoring:
        """These settings for a resumed run, which had come as far as `reached` before."""
        trackers = [
            ContinuedTracker(tracker, simulation.t, reached, simulation.system.time.dt)
            for tracker in TrackerCollection.from_data(self.tracker).trackers
        ]
        return replace(self, tracker=trackers)


class _Signalled(Exception):
    """A signal has arrived. py-pde's Controller lets this through, unlike a KeyboardInterrupt."""


def resume_hint(folder: Path) -> str:
    return f"dicty-pde resume {shlex.quote(str(folder))}"


def run_to_end(pde: ModelPDE, writer: RunWriter, summary: Summary, monitoring: Monitoring) -> Run:
    """Step to the end and write the summary. Raises RunError or Interrupted once all is saved."""
    folder = writer.folder
    simulation = pde.simulation
    recorder = Recorder(simulation, writer, summary, monitoring.checkpoint_every, monitoring.warn)
    explained = explaining_disk_errors(
        folder, f"go on with: {resume_hint(folder)}", kept="What was saved is intact."
    )
    with closing(writer), explained, DeferredSignals() as signals:
        recorder.write_summary("running")
        try:
            reason = _run_controller(pde, recorder, signals, monitoring)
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
            recorder.write_summary("finished", statistics=summarise(run))
        else:
            recorder.write_summary("stopped", reason, summarise(run))
    if signals.received:
        raise Interrupted(f"Interrupted, but the run in {folder} is complete.")
    run.summary = open_run(folder).summary
    return run


def _run_controller(
    pde: ModelPDE, recorder: Recorder, signals: DeferredSignals, monitoring: Monitoring
) -> str:
    """Run py-pde's Controller, and return its reason for stopping."""
    simulation, times = pde.simulation, pde.simulation.system.time

    def label() -> str:
        return f"t = {recorder.t:<7.5g} of {times.end:g}"

    def after_visit() -> None:
        """Answer a signal, and update the progress bar and the live view."""
        if signals.received and not simulation.finished:
            raise _Signalled
        bar.set_description_str(label(), refresh=False)
        bar.update(simulation.step - bar.n)
        if monitoring.view and recorder.writer.step_has_row:
            monitoring.view.update(recorder.frame(), recorder.writer.latest_boundaries)

    trackers = [
        RunTracker(recorder, after_visit),
        *TrackerCollection.from_data(monitoring.tracker).trackers,
    ]
    solver = ModelSolver(pde)
    solver.syncs_state = len(trackers) > 1  # our tracker reads the simulation, not py-pde's state
    controller = Controller(solver, (simulation.t, times.end), trackers)
    if monitoring.progress:
        print(f"Writing {recorder.writer.folder}, seed {recorder.summary.seed}.", file=sys.stderr)
    bar = progress_bar(label(), simulation.step, simulation.total_steps, monitoring.progress)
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
            after_visit()
    return reason


@contextmanager
def _without_profiling_advice() -> Iterator[None]:
    """Hide py-pde's warning about slow trackers, since the user never asked for ours."""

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
