import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from click.testing import CliRunner

import dicty_pde
from dicty_pde.cli import group

MODELS = Path(__file__).parent / "models"
# Between them, the calls that change what is on disk.
WRITING_CALLS = {"open", "write", "flush", "truncate", "replace", "rename", "unlink"}


@pytest.fixture(scope="session")
def growth():
    return MODELS / "growth.toml"


@pytest.fixture(scope="session")
def drifter():
    return MODELS / "drifter.toml"


@pytest.fixture
def resume():
    def call(folder, end=None, **options):
        return dicty_pde.resume(folder, end, **{"report": False, "progress": False} | options)

    return call


@pytest.fixture(scope="session")
def results():
    """All that a run stores, apart from its wall time and thread count."""

    def read(folder):
        summary = dicty_pde.open_run(folder).summary | {"wall_time": None, "threads": None}
        names = ("series.csv", "fields.nc", "outlines.nc")
        paths = [folder / name for name in names if (folder / name).exists()]
        return {"summary": summary} | {path.name: hash(path.read_bytes()) for path in paths}

    return read


@contextmanager
def _every_state_of(folder):
    """Collects the folder's bytes after each call that writes: what a kill then would leave."""
    states = {}

    def collect(frame, event, function):
        if event == "c_return" and function.__name__ in WRITING_CALLS and folder.exists():
            files = {path.name: path.read_bytes() for path in folder.glob("[!.]*")}
            states[hash(tuple(sorted(files.items())))] = files

    sys.setprofile(collect)
    try:
        yield states.values()
    finally:
        sys.setprofile(None)


@pytest.fixture(scope="session")
def every_state_of():
    return _every_state_of


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command line in this process, run from an empty folder."""
    monkeypatch.chdir(tmp_path)
    runner = CliRunner()
    return lambda *words: runner.invoke(group, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def launch(tmp_path):
    """Starts Python processes, each leading its own group, and ends those that are left."""
    started = []

    def hear_ctrl_c():
        """A shell starts background jobs with SIGINT ignored, and their children inherit that."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def start(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [sys.executable, *map(str, words)]
        options = {"cwd": tmp_path, "text": True, "start_new_session": True} | pipes | options
        options.setdefault("preexec_fn", hear_ctrl_c)
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield start
    for process in started:
        if process.returncode is None:  # until it is waited for, its id is still its own
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


@pytest.fixture(scope="session")
def wait_until():
    """Waits for what another process is bound to do. The limit only stops a hang."""

    def wait(is_ready, pause=0.02):
        limit = time.monotonic() + 180
        while not (found := is_ready()):
            assert time.monotonic() < limit, "gave up waiting"
            time.sleep(pause)
        return found

    return wait
