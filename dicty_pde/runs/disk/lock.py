"""Allow a folder one writer at a time, with a lock that a killed process cannot keep.

The operating system frees an flock when its process dies. Some file systems, such as Lustre as it
is often mounted, have no flock. There the writer holds a lease: a file that it touches every few
seconds, and that another process may take over once it has seen the touching stop.
"""

from __future__ import annotations

import errno
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from ...errors import InputError, RunError
from ...files import remove_parts
from . import layout

# Every version must use the same number, or filelock refuses to compare their leases.
LEASE_SECONDS = 30.0
NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# The folders that this process leases, each with what its lease file says.
_leases: dict[Path, bytes] = {}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder for writing, and make it if needed. Raises InputError if it is locked.

    The temporary files that a killed writer left there are removed.
    """
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # A lease can also come from a machine that mounts this folder without flock.
            if not _take_flock(folder, held) or (folder / layout.LEASE).exists():
                _take_lease(folder, held)
            for name in layout.WRITTEN_UNDER_LOCK:
                remove_parts(folder / name)
        except Timeout:
            raise InputError(
                f"{folder} is being written by another process. Wait for it, or choose another "
                "folder."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None
        yield


def check_lock(folder: Path) -> None:
    """Raise RunError if this process has lost its lease on the folder.

    Call this before each write: a job that was suspended may wake to find its lease taken.
    """
    if folder not in _leases:
        return
    try:
        kept = (folder / layout.LEASE).read_bytes() == _leases[folder]
    except FileNotFoundError:
        kept = False
    if not kept:
        raise RunError(
            f"Another process took over {folder} while this one was not responding, so this one "
            "has stopped writing there."
        )


def _take_flock(folder: Path, held: ExitStack) -> bool:
    """Take the flock until `held` closes. Returns False if the file system has no flock."""
    # filelock's own fallback would be kept for good by a job that is killed on another machine.
    lock = FileLock(folder / layout.LOCK, fallback_to_soft=False)
    try:
        held.enter_context(lock.acquire(blocking=False))
    except OSError as error:
        if error.errno not in NO_FLOCK:
            raise
        return False
    return True


def _take_lease(folder: Path, held: ExitStack) -> None:
    """Take the lease until `held` closes. If another process has it, wait for it to expire."""
    path = folder / layout.LEASE
    lease = SoftFileLease(path, lease_duration=LEASE_SECONDS)
    try:
        lease.acquire(blocking=False)
    except Timeout:
        logging.getLogger("dicty_pde").warning(
            "%s is locked. Waiting about %g s to see whether its writer is still alive.",
            folder,
            LEASE_SECONDS,
        )
        lease.acquire(timeout=1.2 * LEASE_SECONDS + 1, poll_interval=LEASE_SECONDS / 30)
    held.callback(lease.release)
    _leases[folder] = path.read_bytes()
    held.callback(_leases.pop, folder, None)
