"""Folders that 0.2.0 wrote, with what 0.1.0 did not have. Never regenerate them.

Other processors and later schemes give other bits, so each resumed run is held to mathematics.
"""

import shutil
from pathlib import Path

import numpy as np
import pde
import pytest

import dicty_pde


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1_later"), tmp_path / "stored")


def assert_mode_between_walls(run):
    frame = run.frame(-1)
    u = np.exp(-2 * frame.t) * np.outer(np.sin(frame.x), np.cos(frame.y))
    assert frame.fields["u"] == pytest.approx(u, abs=1e-3)
    assert frame.fields["V"] == pytest.approx(u / 3, abs=1e-3)


def assert_swinging_string(run):
    # 0.2.0 stored the spectrum of v in cosines, where it now has sines.
    frame = run.frame(-1)
    assert frame.fields["u"] == pytest.approx(np.cos(frame.t) * np.sin(frame.x), abs=1e-4)
    assert frame.fields["v"] == pytest.approx(-np.sin(frame.t) * np.sin(frame.x), abs=1e-4)


def assert_diffusing_vector(run):
    frame = run.frame(-1)
    _, y, z = np.meshgrid(frame.x, frame.y, frame.z, indexing="ij")
    v = np.exp(-frame.t) * np.array([np.sin(z), 0 * z, np.cos(y)])
    assert frame.fields["v"] == pytest.approx(v, abs=1e-9)  # etdrk4 is exact for a linear equation


def assert_carried_discs(run):
    x = [10, 28] + np.outer(run.series["t"], [0.3, -0.25])
    assert run.cell_series["x"] == pytest.approx(x, abs=0.01)
    assert run.outlines(1)[-1].centroid == pytest.approx((x[-1, 1], 12), abs=0.02)


def assert_carried_cell(run):
    x = [outline.centroid[0] for outline in run.outlines()]
    assert x == pytest.approx(run.series["t"], abs=0.01)


@pytest.mark.parametrize(
    ("name", "end", "dt", "assert_exact"),
    [
        ("walls", 0.2, 0.01, assert_mode_between_walls),
        ("string", 0.2, 0.005, assert_swinging_string),
        ("three_axes", 0.2, 0.05, assert_diffusing_vector),
        ("tissue", 2, 0.25, assert_carried_discs),
        ("cell", 0.6, 0.01, assert_carried_cell),
    ],
)
def test_a_stored_run_opens_and_goes_on_from_its_checkpoint(
    stored, resume, name, end, dt, assert_exact
):
    run = dicty_pde.open_run(stored / name)
    assert (run.summary["status"], run.series["t"][-1]) == ("finished", end)
    assert_exact(run)
    assert dicty_pde.write_report(run).exists()

    times = []
    every_step = pde.CallbackTracker(lambda _, t: times.append(t), interrupts=dt)
    run = resume(stored / name, 2 * end, tracker=every_step)
    assert times[0] == pytest.approx(end - dt)
    assert run.series["t"][-1] == pytest.approx(2 * end)
    assert_exact(run)


def test_the_stored_sweep_opens_and_needs_no_run_again(stored):
    model = dicty_pde.open_sweep(stored / "sweep").model
    options = {"out": stored / "sweep", "scheduler": "never contacted", "report": False}
    sweep = dicty_pde.sweep(model, {"rate": [1, 2]}, **options)
    means = [member.figures["final_mean"] for member in sweep.members]
    assert means == pytest.approx(np.exp([-1, -2]), rel=1e-3)
