"""Real processes, stopped by real signals and by a disk that takes no more."""

import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import xarray

import dicty_pde
from dicty_pde import open_run

resource = pytest.importorskip("resource")

LONG = ("time.end=12", "time.save_every=0.1")
QUIET = {"report": False, "progress": False}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory, drifter):
    return dicty_pde.solve(drifter, LONG, seed=1, out=tmp_path_factory.mktemp("unbroken"), **QUIET)


@pytest.fixture
def solve_command(drifter):
    settings = [word for setting in LONG for word in ("--set", setting)]
    return ["solve", drifter, *settings, "--seed", 1, "--out", "run", "--no-report"]


def rows_in(folder):
    path = folder / "series.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def assert_is_start_of(folder, unbroken):
    """What was saved opens, and is the beginning of the unbroken run."""
    run = open_run(folder)
    rows = len(run.series["t"])
    np.testing.assert_equal(run.series, {n: v[:rows] for n, v in unbroken.series.items()})
    assert len(run.outlines()) == rows
    with xarray.open_dataset(folder / "fields.nc") as saved, unbroken.fields() as expected:
        assert saved.identical(expected.isel(t=slice(saved.sizes["t"])))


def test_sigkill_at_many_moments(tmp_path, launch, drifter, unbroken, results, wait_until):
    folder, random = tmp_path / "run", np.random.default_rng(0)
    script = Path(__file__).with_name("forking_solver.py")
    parent = launch(script, drifter, folder, *LONG, stdin=subprocess.PIPE, stderr=None)

    def ask():
        print(file=parent.stdin, flush=True)
        return int(parent.stdout.readline())

    kills, total = 0, len(unbroken.series["t"])
    for goal in range(1, 200, 10):
        target = min(max(goal, rows_in(folder) + 1), total)
        child = ask()
        wait_until(lambda target=target: rows_in(folder) >= target, pause=0.004)
        time.sleep(random.uniform(0, 0.01))
        os.kill(child, signal.SIGKILL)
        exit_code = ask()
        assert exit_code in (0, -signal.SIGKILL)
        kills += exit_code != 0
        assert_is_start_of(folder, unbroken)
    assert kills >= 5
    assert results(dicty_pde.resume(folder, **QUIET).path) == results(unbroken.path)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_with_a_checkpoint_and_status_130(
    tmp_path, launch, cli, solve_command, unbroken, results, wait_until, name
):
    folder = tmp_path / "run"
    process = launch("-m", "dicty_pde", *solve_command, "--set", "time.end=1e6")
    wait_until(lambda: rows_in(folder) > 3 or process.poll() is not None, 0.004)
    process.send_signal(signal.SIGSTOP)  # holds it, so that the checks below are not a race

    for second in (["resume", "run"], [*solve_command, "--overwrite"]):
        refused = cli(*second)
        assert refused.exit_code == 2
        assert "being written by another process" in refused.stderr

    process.send_signal(getattr(signal, name))
    process.send_signal(signal.SIGCONT)
    _, errors = process.communicate()
    assert process.returncode == 130
    assert "Go on with: dicty-pde resume run" in errors
    assert "Traceback" not in errors
    summary = open_run(folder).summary
    assert summary["status"] == "interrupted"
    with np.load(folder / "checkpoint.npz") as checkpoint:
        assert checkpoint["state/step"] == summary["steps"] > 0
    assert cli("resume", "run", "--set", "time.end=12", "--no-report").exit_code == 0
    assert results(folder) == results(unbroken.path)


@pytest.mark.parametrize("limit", [20_000, 1_000_000], ids=["in a checkpoint", "in a frame"])
def test_a_full_disk_stops_the_run_and_loses_nothing(
    tmp_path, launch, solve_command, unbroken, results, limit
):
    """A limit on the size of files cuts a write short just as a full disk does."""

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    process = launch(
        "-m", "dicty_pde", *solve_command, "--checkpoint-every", 0, preexec_fn=limit_files
    )
    _, errors = process.communicate()
    assert process.returncode == 1
    assert "Cannot write in run: File too large. What was saved is intact" in errors
    assert "Traceback" not in errors
    assert_is_start_of(tmp_path / "run", unbroken)
    assert results(dicty_pde.resume(tmp_path / "run", **QUIET).path) == results(unbroken.path)
