import json
import shutil

import numpy as np
import pde
import pytest

from dicty_pde import InputError, open_run


@pytest.mark.parametrize("ends", [(0.5,), (0.3, 1.27), (0.333, 0.337), (0.755,), (0.004,)])
def test_an_extended_run_is_an_unbroken_run(solve, resume, drifter, results, ends):
    """The ends lie on a frame, between rows, between steps, on the event and in the first step."""
    run = solve(drifter, {"time.end": ends[0]})
    for end in (*ends[1:], 2):
        run = resume(run.path, end)
    assert results(run.path) == results(solve(drifter, name="unbroken").path)
    assert run.model.constants.time["end"] == 2


def test_a_run_without_its_checkpoint_starts_again(solve, resume, drifter, results):
    run = solve(drifter, {"time.end": 0.1})
    (run.path / "checkpoint.npz").unlink()
    unbroken = solve(drifter, {"time.end": 0.3}, "unbroken")
    assert results(resume(run.path, 0.3).path) == results(unbroken.path)


def test_deleting_the_checkpoint_mends_a_damaged_run(solve, resume, growth, results):
    run = solve(growth)
    intact = results(run.path)
    (run.path / "series.csv").write_text("t;s;mean\n0,1;0,1;0,98\n")
    with pytest.raises(InputError, match="series.csv is missing or damaged"):
        resume(run.path, 2)
    (run.path / "checkpoint.npz").unlink()
    assert results(resume(run.path).path) == intact


def test_a_finished_run_is_left_alone(solve, resume, growth):
    run = solve(growth)
    before = {path: path.stat().st_mtime_ns for path in run.path.glob("[!.]*")}
    assert resume(run.path).summary == resume(run.path, 1).summary == run.summary
    for end in (0.5, 0.995):
        with pytest.raises(InputError, match="already reached t = 1,"):
            resume(run.path, end)
    with pytest.raises(InputError, match="time.end"):
        resume(run.path, "soon")
    assert {path: path.stat().st_mtime_ns for path in run.path.glob("[!.]*")} == before


def test_an_extension_drops_pictures_that_are_out_of_date(solve, resume, growth):
    run = solve(growth)
    (run.path / "report.html").touch()
    assert not (resume(run.path, 2).path / "report.html").exists()


def test_other_versions_are_warned_of(solve, resume, growth):
    run = solve(growth)
    older = run.summary | {"versions": run.summary["versions"] | {"numba": "0.1"}}
    (run.path / "summary.json").write_text(json.dumps(older))
    assert "began with numba 0.1" in resume(run.path, 2).summary["warnings"][0]


SCHEDULES = {
    "constant": (lambda: 0.25, np.arange(9) / 4),
    "between steps": (lambda: 1 / 3, [0, 0.33, 0.67, 1, 1.33, 1.67, 2]),
    "finer than a step": (lambda: 0.003, np.arange(201) / 100),
    "delayed": (lambda: pde.ConstantInterrupts(0.5, t_start=0.2), [0.2, 0.7, 1.2, 1.7]),
    "listed": (lambda: [0.1, 0.988, 1.5, 2], [0.1, 0.99, 1.5, 2]),
    "logarithmic": (lambda: pde.LogarithmicInterrupts(0.1, 2), [0, 0.1, 0.3, 0.7, 1.5]),
    "geometric": (lambda: "geometric(0.25, 2)", [0.25, 0.5, 1, 2]),
}


@pytest.mark.parametrize("name", SCHEDULES)
def test_storages_keep_their_schedule_in_a_resumed_run(solve, resume, growth, name):
    """The checkpoint is at t = 0.99, and u = exp(-t/5)."""
    schedule, times = SCHEDULES[name]
    kept, fresh = pde.MemoryStorage(), pde.MemoryStorage()
    tracker = kept.tracker(schedule())
    resume(solve(growth, tracker=tracker).path, 2, tracker=[tracker, fresh.tracker(schedule())])
    assert kept.times == pytest.approx(times)
    assert fresh.times == pytest.approx([t for t in times if t > 0.985])
    means = [state["u"].average for state in kept]
    assert means == pytest.approx(np.exp(-np.array(times) / 5), rel=1e-5)


def test_a_storage_of_a_longer_run_misses_nothing(solve, resume, growth):
    storage = pde.MemoryStorage()
    for name in ("first", "second"):
        resume(solve(growth, name=name).path, 2, tracker=[storage.tracker(1), "progress"])
    assert storage.times == pytest.approx([1, 2, 1, 2])


def restore(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)


def test_a_kill_after_any_write_loses_nothing(
    solve, resume, drifter, results, tmp_path, every_state_of
):
    """Covers making the folder, rows, frames, checkpoints, finishing, and then extending."""
    times = {"time.sample_every": 0.02, "time.save_every": 0.04}
    expected = results(solve(drifter, times | {"time.end": 0.08}, "unbroken").path)
    with every_state_of(tmp_path / "run") as states:
        resume(solve(drifter, times | {"time.end": 0.03}).path, 0.06)
    assert len(states) > 40
    killed, unbegun = tmp_path / "killed", 0
    for files in states:
        restore(killed, files)
        if "summary.json" not in files or b'"starting"' in files["summary.json"]:
            unbegun += 1
            solve(drifter, times | {"time.end": 0.08}, "killed")  # no --overwrite is needed
        else:
            run = open_run(killed)
            assert [outline.t for outline in run.outlines()] == run.series["t"].tolist()
            assert [run.frame(i).t for i in range(len(run.frame_times))] == list(run.frame_times)
            resume(killed, 0.08)
        assert results(killed) == expected
    assert unbegun < 8
