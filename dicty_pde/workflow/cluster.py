"""The Dask cluster of a sweep: a private one on loopback, or the user's own."""

from __future__ import annotations

import logging
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from ..errors import InputError, RunError
from .progress import warn

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 15
# Every core has a run on it, so the time that Dask spends monitoring itself would slow the runs.
LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def connected(scheduler: str | None, workers: int | None, jobs: int) -> Iterator[Client]:
    """Yield a client of `scheduler`, or of a new local cluster with at most one worker a job."""
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(dask.config.set(LOCAL_SETTINGS))
            stack.enter_context(_environment_kept())
            with _children_blocking_ctrl_c():
                cluster = stack.enter_context(_local_cluster(min(workers or CPU_COUNT, jobs)))
            yield stack.enter_context(Client(cluster, set_as_default=False))
        else:
            yield stack.enter_context(_join(scheduler))


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Restore the environment variables that Dask changes.

    Dask passes OMP_NUM_THREADS=1 and the like to its workers by setting them in this process. Left
    there, they would hold every program that the caller starts later to one thread.
    """
    names = ["PYTHONHASHSEED", *dask.config.get("distributed.nanny.pre-spawn-environ")]
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _children_blocking_ctrl_c() -> Iterator[None]:
    """Block SIGINT in the threads and processes that start within this context.

    A terminal sends Ctrl-C to the workers too, which would die noisily and be restarted. They
    inherit the signal mask that is set here, and we close the cluster in good order ourselves.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its first start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _local_cluster(workers: int) -> LocalCluster:
    # Dask always serves HTTP; with no routes, on a free loopback port, it serves nothing.
    try:
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise RunError(
            f"The local workers did not start: {error} Each imports the calling script, so a "
            'script must call `sweep` under `if __name__ == "__main__":`.'
        ) from error


def _join(address: str) -> Client:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at '{address}' ({error}). Give the address "
            "that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
    if not client.nthreads():
        warn(f"The scheduler at {address} has no workers yet. Waiting for them.")
    return client
