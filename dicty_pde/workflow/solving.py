"""The functions `solve`, which starts a run, and `resume`, which goes on with one."""

from __future__ import annotations

import operator
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..model import Model
from ..runs import Run, open_run
from ..runs.disk import layout
from ..runs.disk.lock import locked
from ..runs.folder import begin_run, check_free, clear, folder_name, fresh_folder
from ..runs.formats.checkpoint import move_end, read_checkpoint
from ..runs.formats.summary import Summary, installed_versions
from ..runs.writer import RunWriter
from ..stepping import ModelPDE
from ..symbolic import build_system
from .common import as_model, check_room, draw_report, explaining_disk_errors
from .driver import Monitoring, resume_hint, run_to_end
from .progress import warn

if TYPE_CHECKING:
    from pde.trackers.base import TrackerCollectionDataType

    from ..model.document.overrides import Overrides
    from ..report.figures.live import LiveView
    from ..symbolic.system import System


def solve(
    model: Model | str | PathLike[str] = "dicty",
    overrides: Overrides = (),
    *,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    threads: int = 1,
    tracker: TrackerCollectionDataType = None,
    live: bool = False,
    report: bool = True,
    progress: bool = True,
    checkpoint_every: float | None = None,
) -> Run:
    """Run a model from t = 0 to its `time.end`, and write a run folder.

    Args:
        model: A `Model`, the path of a TOML file, or the name of a shipped model.
        overrides: Parameters or dotted keys to change, as for `load_model`.
        seed: The seed of the noise. The default is the model's, or else a fresh one.
        out: The run folder. The default is a new one under `runs/`.
        overwrite: Whether to replace a run that `out` already holds.
        threads: How many threads to use. The result does not depend on them.
        tracker: A py-pde tracker or a list of them, such as `storage.tracker(1)`.
        live: Whether to show the run in a window while it goes on.
        report: Whether to draw `report.html` at the end.
        progress: Whether to show a progress bar on standard error.
        checkpoint_every: The seconds of wall time between checkpoints. The default is 5, or more
            if they are slow to write.

    Returns:
        The finished run, or the run as far as it came if a tracker stopped it.

    Raises:
        InputError: The model or an option is wrong. Nothing has been written.
        RunError: The run could not go on. All that can be kept has been saved.
        KeyboardInterrupt: The run was interrupted, and `resume` can go on with it.
    """
    model = as_model(model, overrides)
    if seed is None:
        seed = secrets.randbelow(10**9) if model.seed is None else model.seed
    seed = operator.index(seed)
    model = model.with_seed(seed)
    if out is not None:
        check_free(Path(out), model, overwrite)  # before the wait for the compiler
    system = build_system(model)
    check_room(system, Path("runs" if out is None else out))
    with _live_view(system, live) as view:
        monitoring = Monitoring(tracker, view, progress, checkpoint_every)
        pde = ModelPDE(system, seed=seed, threads=threads)
        folder = fresh_folder(Path("runs"), folder_name(model)) if out is None else Path(out)
        with locked(folder):
            check_free(folder, model, overwrite)
            run = start(folder, model, pde, threads, monitoring)
            if report:
                draw_report(run)
    return run


def start(folder: Path, model: Model, pde: ModelPDE, threads: int, monitoring: Monitoring) -> Run:
    """Run from t = 0 in a folder that is ours to fill."""
    assert model.seed is not None
    summary = Summary("starting", model.title, model.seed, threads=threads)
    summary.warnings += model.warnings
    with explaining_disk_errors(folder, "solve again."):
        begin_run(folder, model, summary)
        writer = RunWriter(folder, pde.simulation.system)
    return run_to_end(pde, writer, summary, monitoring)


def resume(
    path: str | PathLike[str],
    end: float | str | None = None,
    *,
    threads: int = 1,
    tracker: TrackerCollectionDataType = None,
    live: bool = False,
    report: bool = True,
    progress: bool = True,
    checkpoint_every: float | None = None,
) -> Run:
    """Go on with a run from its last checkpoint, or extend a finished one.

    The result is that of an unbroken run, bit for bit.

    Args:
        path: The run folder.
        end: A later `time.end`, as a number or an expression. The default is the model's.
        threads: How many threads to use. The result does not depend on them.
        tracker: A py-pde tracker or a list of them, such as `storage.tracker(1)`. Each keeps
            the schedule that it would have in a run from t = 0.
        live: Whether to show the run in a window while it goes on.
        report: Whether to draw `report.html` at the end.
        progress: Whether to show a progress bar on standard error.
        checkpoint_every: The seconds of wall time between checkpoints. The default is 5, or more
            if they are slow to write.

    Returns:
        The run. One that is already at its end is returned as it is.

    Raises:
        InputError: The folder cannot be resumed, or `end` has been passed already.
        RunError: The run could not go on. All that can be kept has been saved.
        KeyboardInterrupt: The run was interrupted, and can be resumed again.
    """
    folder = open_run(path).path
    with locked(folder):
        run = open_run(folder)  # again: it may have moved on before we held the lock
        model = run.model if end is None else run.model.with_overrides([f"time.end={end}"])
        system = build_system(model)
        if not _is_complete(run, system):
            with _live_view(system, live) as view:
                monitoring = Monitoring(tracker, view, progress, checkpoint_every)
                run = _go_on(run, system, threads, monitoring)
        if report and not (folder / layout.REPORT).exists():
            draw_report(run)
    return run


def _is_complete(run: Run, system: System) -> bool:
    """Whether there is nothing left to compute.

    A finished run with no checkpoint is not complete: deleting it asks for the run to be redone.
    """
    finished = run.summary["status"] == "finished" and run.summary.get("t") == system.time.end
    return finished and (run.path / layout.CHECKPOINT).exists()


def _go_on(run: Run, system: System, threads: int, monitoring: Monitoring) -> Run:
    """Restore the checkpoint, drop what was written after it, and run to the end of `system`."""
    folder = run.path
    end = system.time.end
    end_moves = end != run.model.constants.time["end"]
    checkpoint = read_checkpoint(folder)
    summary = Summary.from_stored(run.summary)
    pde = ModelPDE(system, seed=summary.seed, threads=threads)
    reached = summary.t
    if checkpoint:  # without one, nothing is needed of the other files, not even that they open
        pde.simulation.restore(checkpoint.state)
        reached = max([reached, pde.simulation.t, *run.series["t"][-1:]])
    if pde.simulation.finished or (end_moves and end <= reached):
        raise InputError(
            f"{folder} has already reached t = {reached:.6g}, so time.end cannot be {end:.6g}. "
            "Give a later time."
        )
    _note_new_versions(summary)
    _note_superseded_starts(summary, run.model)
    summary.status = "running"
    summary.message = None
    summary.threads = threads
    with explaining_disk_errors(folder, f"go on with: {resume_hint(folder)}"):
        summary.write(folder)
        if end_moves:
            move_end(folder, end)
        clear(folder, layout.DERIVED)
        rows, frames = (checkpoint.rows, checkpoint.frames) if checkpoint else (0, 0)
        writer = RunWriter(folder, system, rows, frames)
    del checkpoint  # a second copy of the state, which would last as long as the run
    return run_to_end(pde, writer, summary, monitoring.continued(pde.simulation, reached))


def _note_new_versions(summary: Summary) -> None:
    """Warn if the libraries have other versions than those with which the run began."""
    earlier = summary.versions
    summary.versions = installed_versions()
    changed = [
        f"{name} {old}" for name, old in earlier.items() if summary.versions.get(name) != old
    ]
    if changed:
        summary.warnings.append(
            f"The run began with {', '.join(changed)}, so its last digits may differ from those "
            "of an unbroken run."
        )
        warn(summary.warnings[-1])


def _note_superseded_starts(summary: Summary, model: Model) -> None:
    """Warn where the run keeps a start that its file would no longer give."""
    for begun in model.starts.values():
        if begun.superseded and begun.warning and begun.warning not in summary.warnings:
            summary.warnings.append(begun.warning)
            warn(begun.warning)


@contextmanager
def _live_view(system: System, wanted: bool) -> Iterator[LiveView | None]:
    if not wanted:
        yield None
        return
    from ..report.figures.live import LiveView

    with closing(LiveView(system)) as view:
        yield view
