"""Hand the runs of a sweep to Dask workers, and find any run that kills its worker.

When a worker dies, Dask blames every task that it had given to that worker, even one that was only
waiting there. After a few deaths it gives up on them all. We therefore take its verdict as a
suspicion, and try each suspect again with a worker to itself.
"""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker, as_completed

from .. import __version__
from ..errors import InputError, RunError
from .ensemble import PlannedRun
from .task import make_run

# The files of a run, or the reason why there are none.
FilesOrFailure = Mapping[str, bytes] | str

# A run fails once it has killed this many workers that it had to itself. One death could be chance,
# such as a batch job that reached its time limit.
DEATHS_ALONE = 2
POLL_SECONDS = 0.5
# The longest wait for the files of a run that is tied to one worker. If that worker goes while they
# are on their way, no other can make them again.
FETCH_SECONDS = 1800
KILLED = "Each worker that took this run died. It may need more memory than they have."


class SchedulerLost(Exception):
    """The scheduler no longer answers."""


def outcomes(
    client: Client, jobs: Sequence[PlannedRun], keep_fields: bool
) -> Iterator[tuple[PlannedRun, FilesOrFailure]]:
    """Yield each job with its outcome, in the order in which they arrive."""
    # Sorted by seed, so that a sweep cut short has covered all combinations of values evenly.
    ordered = sorted(jobs, key=lambda job: job.seed)
    pending = {_submit(client, job, keep_fields): job for job in ordered}
    suspects = []
    for future in as_completed(list(pending), loop=client.loop):
        job = pending.pop(future)
        outcome = _collect(future)
        if outcome == KILLED and len(jobs) > 1:
            suspects.append(job)
        else:
            yield job, outcome
    yield from _each_alone(client, suspects, keep_fields)


def _each_alone(
    client: Client, suspects: Sequence[PlannedRun], keep_fields: bool
) -> Iterator[tuple[PlannedRun, FilesOrFailure]]:
    """Tie each job to a worker of its own, and count the times that this worker goes."""
    waiting = deque(suspects)
    deaths: Counter[PlannedRun] = Counter()
    running: dict[str, tuple[PlannedRun, Future]] = {}
    while waiting or running:
        workers = _workers(client)
        for worker, (job, future) in list(running.items()):
            if worker in workers and not future.done():
                continue
            del running[worker]
            # Dask would wait for ever for the worker that a task is tied to.
            outcome = _collect(future, FETCH_SECONDS) if worker in workers else KILLED
            future.release()
            if outcome == KILLED:
                deaths[job] += 1
            if outcome == KILLED and deaths[job] < DEATHS_ALONE:
                waiting.append(job)
            else:
                yield job, outcome
        for worker in _workers(client) - running.keys():
            if waiting:
                job = waiting.popleft()
                running[worker] = job, _submit(client, job, keep_fields, worker)
        if waiting and not running:
            # A cluster that adapts to its load starts a worker only for a task that any may take.
            _collect(client.submit(dict, pure=False))
        elif running:
            time.sleep(POLL_SECONDS)


def _submit(
    client: Client, job: PlannedRun, keep_fields: bool, worker: str | None = None
) -> Future:
    arguments = job.model, job.seed, keep_fields, __version__
    return client.submit(make_run, *arguments, pure=False, workers=worker)


def _workers(client: Client) -> set[str]:
    """The addresses of the workers that are there now."""
    if client.status != "running":
        raise SchedulerLost
    try:
        return set(client.nthreads())
    except OSError:
        raise SchedulerLost from None


def _collect(future: Future, timeout: float | None = None) -> FilesOrFailure:
    """Wait for a run, and return its files or else the reason for its failure."""
    try:
        files: Mapping[str, bytes] = future.result(timeout)
    except CancelledError:
        raise SchedulerLost from None
    except KilledWorker:
        return KILLED
    except (InputError, RunError) as error:
        return str(error)
    except Exception as error:  # one run's trouble must not cost the others
        return f"{type(error).__name__}: {error}"
    finally:
        future.release()  # frees the worker's copy of the files
    return files
