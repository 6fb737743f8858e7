"""`solve` and `resume` as a user meets them: what they print, leave behind and exit with."""

import pytest

from dicty_pde import open_run


def test_solve_shows_progress_and_leaves_a_whole_run_folder(cli, tmp_path, drifter):
    result = cli("solve", drifter, "--set", "time.end=0.5", "--seed", 4)
    assert result.exit_code == 0
    assert "100%" in result.stderr
    assert "left" in result.stderr
    assert "with seed 4" in result.stdout
    assert "mean_speed" in result.stdout
    assert "runs/drifter/report.html" in result.stdout
    assert {path.name for path in (tmp_path / "runs" / "drifter").glob("[!.]*")} == {
        "model.toml",
        "series.csv",
        "summary.json",
        "fields.nc",
        "outlines.nc",
        "checkpoint.npz",
        "report.html",
    }


def test_without_out_each_run_gets_a_new_folder(cli, tmp_path, growth):
    results = [cli("solve", growth, "--no-report", "--quiet") for _ in range(2)]
    assert [(result.exit_code, result.stderr) for result in results] == [(0, "")] * 2
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == ["growth", "growth-2"]


def test_a_run_is_overwritten_only_when_asked_and_only_by_a_sound_model(cli, tmp_path, growth):
    command = ["solve", growth, "--no-report", "--out", "run"]
    assert cli(*command, "--seed", 1).exit_code == 0
    refused = cli(*command)
    assert (refused.exit_code, "already holds a run" in refused.stderr) == (2, True)
    assert cli(*command, "--overwrite", "--set", "fields.u.initial=1/(x-0.0625)").exit_code == 2
    assert open_run(tmp_path / "run").summary["seed"] == 1
    assert cli(*command, "--overwrite", "--seed", 2).exit_code == 0
    assert open_run(tmp_path / "run").summary["seed"] == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "rte=1"], "Did you mean 'rate'"),
        (["--set", "fields.u.equation=ddt(u) = laplce(u)"], "laplace"),
        (["--seed", "-1"], "--seed"),
        (["--threads", "0"], "--threads"),
        (["--checkpoint-every", "nan"], "checkpoint"),
        (["--live"], "--live"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(
    cli, tmp_path, monkeypatch, growth, words, message
):
    for variable in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(variable, raising=False)
    result = cli("solve", growth, *words)
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_failed_run_exits_with_1(cli, growth):
    result = cli("solve", growth, "--set", "square=2")
    assert result.exit_code == 1
    assert "Error: u " in result.stderr
    assert "is the last frame in runs/growth" in result.stderr


def test_resume_changes_the_end_and_nothing_else(cli, tmp_path, growth):
    cli("solve", growth, "--no-report", "--out", "run")
    refused = cli("resume", "run", "--set", "rate=1")
    assert (refused.exit_code, "time.end only" in refused.stderr) == (2, True)
    assert cli("resume", "run", "--set", "time.end=3/2").exit_code == 0
    assert open_run(tmp_path / "run").series["t"][-1] == 1.5
    assert (tmp_path / "run" / "report.html").exists()


def test_resume_needs_a_run(cli, tmp_path):
    assert [cli("resume", folder).exit_code for folder in ("nowhere", ".")] == [2, 2]
    assert not list(tmp_path.iterdir())


def test_the_live_view_is_given_each_row(solve, monkeypatch, drifter):
    shown = []

    class View:
        def __init__(self, system):
            shown.append(system.title)

        def update(self, frame, outlines):
            shown.append((frame.t, outlines[0].t))

        def close(self):
            shown.append("closed")

    monkeypatch.setattr("dicty_pde.report.figures.live.LiveView", View)
    solve(drifter, {"time.end": 0.1}, live=True)
    assert list(dict.fromkeys(shown)) == ["Drifter", (0, 0), (0.05, 0.05), (0.1, 0.1), "closed"]
