"""The function `sweep`, which runs an ensemble and keeps its folder in order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, RunError
from ..model import Model
from ..model.document.overrides import Overrides
from ..runs import Member, Sweep, open_sweep
from ..runs.disk import layout
from ..runs.disk.lock import locked
from ..runs.folder import folder_name
from ..runs.sweep_writer import (
    PlannedMember,
    begin_sweep,
    store_failure,
    store_member,
    write_results,
)
from .common import as_model, draw_report, explaining_disk_errors
from .ensemble import PlannedRun, digest, plan_jobs
from .progress import progress_bar, warn
from .signals import Interrupted

if TYPE_CHECKING:
    from distributed import Client

AGAIN = "give the same command again, and the finished runs are skipped."


def sweep(
    model: Model | str | PathLike[str],
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int = 1,
    first_seed: int | None = None,
    overrides: Overrides = (),
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    keep_fields: bool = False,
    report: bool = True,
    progress: bool = True,
) -> Sweep:
    """Run every combination of the values in `vary` with each seed, into a sweep folder.

    Runs that the folder already holds are skipped. Local workers import the calling script, so a
    script must call this under `if __name__ == "__main__":`. A notebook need not.

    Args:
        model: A `Model`, the path of a TOML file, or the name of a shipped model.
        vary: The values of each parameter or dotted key, such as `{"alpha": [0.3, 0.4]}`.
        seeds: How many runs to make of each combination.
        first_seed: The seeds count up from here. The default is the model's seed, or else 0.
        overrides: Changes that hold for all runs, as for `load_model`.
        out: The sweep folder. The default is under `runs/`, and is the same for the same model
            and keys.
        overwrite: Whether to discard the runs that `out` already holds.
        workers: How many local processes to start. The default is one for each core.
        scheduler: The address of a running Dask scheduler, whose workers are used instead.
        keep_fields: Whether each run keeps all its frames and its checkpoint, and not only its
            first and last frame.
        report: Whether to draw `report.html` at the end.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The sweep. A run that fails raises nothing, so look at the `status` of the members.

    Raises:
        InputError: The model, a value or an option is wrong. No run has been started.
        RunError: The folder cannot be written, or the cluster is lost.
    """
    if workers is not None and (scheduler is not None or workers < 1):
        raise InputError("Give either --workers, at least 1, or --scheduler, which has its own.")
    model = as_model(model, overrides)
    if first_seed is None:
        first_seed = model.seed or 0
    jobs = plan_jobs(model, vary or {}, range(first_seed, first_seed + seeds))
    identity = digest(model.to_toml(), *model.data_files.values(), *sorted(vary or ()))
    folder = Path("runs", f"{folder_name(model)}-sweep-{identity}") if out is None else Path(out)
    with locked(folder):
        with explaining_disk_errors(folder, AGAIN):
            listed = [PlannedMember(job.name, job.values, job.seed) for job in jobs]
            begin_sweep(folder, model, listed, overwrite)
        members = zip(jobs, open_sweep(folder).members, strict=True)
        due = [job for job, member in members if _is_due(job, member, keep_fields)]
        try:
            if due:
                from .cluster import connected  # Dask is slow to import

                with connected(scheduler, workers, len(due)) as client:
                    _make_runs(client, due, keep_fields, folder, len(jobs), progress)
        except KeyboardInterrupt:
            raise Interrupted(f"Interrupted. To go on, {AGAIN}") from None
        finally:
            with explaining_disk_errors(folder, AGAIN):
                write_results(open_sweep(folder))
        done = open_sweep(folder)
        if report:
            draw_report(done)
    _show_warnings(done)
    return done


def _is_due(job: PlannedRun, member: Member, keep_fields: bool) -> bool:
    """Whether a run has yet to be made, has failed, or lacks the fields that are now asked for."""
    end = job.model.constants.time["end"]
    if member.status == "pending" or (member.status == "failed" and member.summary["t"] <= end):
        return True
    if member.status != "finished" or member.summary["t"] != end:
        raise InputError(
            f"{member.path} has been resumed since the sweep made it, so it no longer compares "
            "with the other runs. Move it out of the sweep's folder."
        )
    return keep_fields and not (member.path / layout.CHECKPOINT).exists()


def _make_runs(
    client: Client,
    due: Sequence[PlannedRun],
    keep_fields: bool,
    folder: Path,
    total: int,
    progress: bool,
) -> None:
    """Have the workers make the runs that are due, and store each as it arrives."""
    from .dispatch import SchedulerLost, outcomes

    done = total - len(due)
    with progress_bar(f"{done} of {total} runs", done, total, progress) as bar:
        try:
            for job, outcome in outcomes(client, due, keep_fields):
                with explaining_disk_errors(folder, AGAIN):
                    if isinstance(outcome, str):
                        store_failure(folder, job.name, job.model.with_seed(job.seed), outcome)
                    else:
                        store_member(folder, job.name, outcome)
                bar.set_description_str(f"{bar.n + 1} of {total} runs", refresh=False)
                bar.update()
        except SchedulerLost:
            raise RunError(f"The Dask scheduler has gone. Restart it, {AGAIN}") from None


def _show_warnings(done: Sweep) -> None:
    if warned := [member for member in done.members if member.summary.get("warnings")]:
        first = warned[0]
        warn(
            f"{len(warned)} of {len(done.members)} runs have warnings in their {layout.SUMMARY}. "
            f"{first.path.name}: {first.summary['warnings'][0]}"
        )
