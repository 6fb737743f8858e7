"""Locks held by real processes, on a file system with flock and on one without."""

import errno
import os
import signal
import subprocess
import sys

import pytest

from dicty_pde.errors import InputError
from dicty_pde.runs.disk.files import read_json, write_json
from dicty_pde.runs.disk.lock import locked

fcntl = pytest.importorskip("fcntl")

LEASE_SECONDS = 2.0
# A job on another node of a cluster whose file system has no flock. It writes when told to.
OTHER_NODE = f"""
import errno, fcntl, pathlib, socket, sys
def flock(*_): raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock, socket.gethostname = flock, lambda: "node17"
from dicty_pde.runs.disk import files, lock
lock.LEASE_SECONDS = {LEASE_SECONDS}
folder = pathlib.Path(sys.argv[1])
with lock.locked(folder):
    print("locked", flush=True)
    input()
    files.write_json(folder / "summary.json", {{"writer": "node17"}})
"""


@pytest.fixture(autouse=True)
def short_leases(monkeypatch):
    monkeypatch.setattr("dicty_pde.runs.disk.lock.LEASE_SECONDS", LEASE_SECONDS)


def remove_flock(monkeypatch, number=errno.ENOSYS):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def other_node(tmp_path):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", OTHER_NODE, tmp_path], text=True, **pipes) as job:
        assert job.stdout.readline() == "locked\n"
        yield job
        job.kill()


@pytest.mark.parametrize("failure", [None, errno.ENOSYS, errno.ENOLCK])
def test_a_folder_has_one_writer_at_a_time(tmp_path, monkeypatch, failure):
    if failure:
        remove_flock(monkeypatch, failure)
    with locked(tmp_path), pytest.raises(InputError, match="another process"), locked(tmp_path):
        pass
    with locked(tmp_path):
        write_json(tmp_path / "summary.json", {})
    assert not (tmp_path / ".lease").exists()


def test_a_file_in_the_way_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write in"), locked(tmp_path / "file" / "run"):
        pass


@pytest.mark.parametrize("has_flock", [False, True])
def test_a_job_without_flock_holds_the_folder_until_it_is_killed(
    tmp_path, monkeypatch, other_node, has_flock
):
    if not has_flock:
        remove_flock(monkeypatch)
    with pytest.raises(InputError, match="another process"), locked(tmp_path):
        pass
    other_node.kill()
    with locked(tmp_path):
        write_json(tmp_path / "summary.json", {"writer": "here"})
    assert read_json(tmp_path / "summary.json")["writer"] == "here"


def test_a_suspended_job_that_lost_its_lease_writes_no_more(tmp_path, monkeypatch, other_node):
    remove_flock(monkeypatch)
    other_node.send_signal(signal.SIGSTOP)
    with locked(tmp_path):
        other_node.send_signal(signal.SIGCONT)
        assert "Another process took over" in other_node.communicate("\n")[1]
        assert not (tmp_path / "summary.json").exists()
        write_json(tmp_path / "summary.json", {})  # its exit has not cost us the lease


def test_what_a_killed_writer_left_is_cleared(tmp_path):
    ours, theirs = tmp_path / ".fields.nc.0123abcd.part", tmp_path / ".notes.txt.part"
    ours.touch()
    theirs.touch()
    with locked(tmp_path):
        assert (ours.exists(), theirs.exists()) == (False, True)
