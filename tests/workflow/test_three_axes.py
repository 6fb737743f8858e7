"""Real runs on three axes, whose cells are balls that move at known velocities."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pde
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import dicty_pde
from dicty_pde import InputError, load_model, open_run, parse_model
from dicty_pde.report.content.gather import gather_sweep
from dicty_pde.runs.formats.checkpoint import write_checkpoint
from dicty_pde.runs.paraview import export_paraview

GLIDER, BALLS = (Path(__file__).parent / "models" / name for name in ("glider.toml", "balls.toml"))
VELOCITY = np.array([1, -2, 2])
FITTED = {"grid.fit": True, "grid.bounds": [[-9, 9], [-4, 4], [-4, 4]], "grid.shape": [90, 36, 44]}
FIXED = {"grid.follow": False, "grid.bounds": [[-4.5, 4.5], [-4, 4], [-4, 4]], "time.end": 1.5}


def stored(folder):
    names = ("series.csv", "fields.nc", "surfaces.nc", "surfaces.bin", "cells.csv")
    return {name: hash((folder / name).read_bytes()) for name in names if (folder / name).exists()}


@pytest.mark.parametrize("window", [{}, FITTED, FIXED], ids=["moving", "fitted", "fixed"])
def test_a_gliding_ball_is_tracked_in_any_window(solve, window):
    """In the fixed box it ends across two periodic edges."""
    run = solve(GLIDER, window)
    cell, t = dicty_pde.analyse(run), run.series["t"]
    assert cell.motion.centroid == pytest.approx(np.outer(t, VELOCITY), abs=0.02)
    assert cell.membrane.volume == pytest.approx(4 / 3 * np.pi * 8, rel=0.01)
    expected = {"mean_speed": 3, "chemotaxis_index": 2 / 3, "mean_area": 16 * np.pi}
    assert {key: run.summary[key] for key in expected} == pytest.approx(expected, rel=0.01)
    (spot,) = cell.pseudopods.pseudopods
    assert spot.tip[5] == pytest.approx(0.5 * VELOCITY + (0, -2, 0), abs=0.25)
    frame = run.frame(1)
    with run.fields() as fields:
        phi = fields["phi"].isel(t=1)
        assert np.array_equal(phi.z, frame.z) and np.array_equal(phi, frame.fields["phi"])
        assert float((phi * phi.z).sum() / phi.sum()) == pytest.approx(0.6, abs=0.02)


def test_a_ball_at_rest_has_no_index_and_one_peak(solve):
    summary = solve(GLIDER, {"u": 0, "v": 0, "w": 0, "time.end": 0.2}).summary
    assert (summary["chemotaxis_index"], summary["mean_peak_count"]) == (None, 1)


@pytest.mark.parametrize(
    ("model", "overrides", "ends"), [(GLIDER, FITTED, (0.255, 0.4)), (BALLS, {}, (2.6, 4))]
)
def test_an_extended_run_is_an_unbroken_run(solve, resume, model, overrides, ends):
    short = solve(model, overrides | {"time.end": ends[0]})
    unbroken = solve(model, overrides | {"time.end": ends[1]}, "unbroken")
    assert stored(resume(short.path, ends[1]).path) == stored(unbroken.path)


def test_a_kill_after_any_write_loses_nothing(solve, resume, tmp_path, every_state_of):
    small = {"grid.shape": [24] * 3, "time.sample_every": 0.01, "time.save_every": 1}
    expected = stored(solve(GLIDER, small | {"time.end": 0.04}, "unbroken").path)
    run = solve(GLIDER, small | {"time.end": 0.02})
    with every_state_of(run.path) as states:
        resume(run.path, 0.03)
    # The other files are written in the same way on any number of axes.
    states = {
        tuple(map(files.get, ("series.csv", "surfaces.nc", "surfaces.bin"))): files
        for files in states
    }
    assert len(states) > 8
    for files in states.values():
        shutil.rmtree(run.path)
        run.path.mkdir()
        for name, content in files.items():
            (run.path / name).write_bytes(content)
        killed = open_run(run.path)
        assert [surface.t for surface in killed.surfaces()] == killed.series["t"].tolist()
        assert stored(resume(run.path, 0.04).path) == expected


def test_a_stopped_run_has_its_statistics_and_a_failed_one_its_cause(solve):
    def stop(_state, t):
        if t > 0.14:
            raise StopIteration

    run = solve(GLIDER, tracker=pde.CallbackTracker(stop, 0.05))
    assert (run.summary["status"], run.surfaces()[-1].t) == ("stopped", 0.15)
    assert run.summary["displacement"] == pytest.approx(0.45, rel=0.01)
    with pytest.raises(dicty_pde.RunError, match="periodic image at t = 0.*along z"):
        solve(GLIDER, {"grid.bounds": [[-4, 4], [-4, 4], [-2, 2]]}, "thin")


def test_a_sweep_has_its_table_and_tracks_from_above_and_from_the_side(tmp_path):
    options = {"overrides": {"time.end": 0.2}, "out": tmp_path / "sweep", "workers": 1}
    done = dicty_pde.sweep(GLIDER, {"v": [-2, 2]}, progress=False, **options)
    assert done.to_pandas()["chemotaxis_index"].tolist() == pytest.approx([2 / 3, -2 / 3], rel=0.01)
    charts = gather_sweep(done).sections[0].charts
    ends = np.array([(chart.lines[-1].x[-1], chart.lines[-1].y[-1]) for chart in charts])
    assert [chart.y_label for chart in charts] == ["y", "y", "z", "z"]
    assert ends == pytest.approx(0.2 * np.array([(1, -2), (1, 2), (1, 2), (1, 2)]), abs=0.01)
    assert (done.path / "report.html").exists()


def test_a_population_has_its_table_its_statistics_and_its_export(solve):
    run = solve(BALLS)
    assert list(run.cell_series) == ["t", "cell", "x", "y", "z", "rise"]
    assert run.cell_series["z"][-1] == pytest.approx([24.6, 9, 9], abs=0.03)
    surface = run.surfaces(0)[-1]
    assert np.linalg.norm(surface.points - (9.2, 8, 24.6), axis=1) == pytest.approx(4, abs=0.1)
    expected = {
        "mean_speed": 1 / 3,
        "mean_squared_displacement": 2,
        "shape_index": np.cbrt(36 * np.pi),
        "neighbours": 2 / 3,
    }
    assert {key: run.summary[key] for key in expected} == pytest.approx(expected, rel=0.02)
    with pytest.raises(InputError, match="has populations"):
        dicty_pde.analyse(run)
    export_paraview(run)
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(run.path / "paraview" / "surfaces_00004.vtp"))
    reader.Update()
    rises = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("rise"))
    assert rises[[0, -1]] == pytest.approx([1.6, -1])
    assert reader.GetOutput().GetBounds()[4] == pytest.approx(0.6 - 4, abs=0.2)


def test_a_checkpoint_copies_one_group_of_cells_at_a_time(simulate, tmp_path, monkeypatch):
    monkeypatch.setattr("dicty_pde.stepping.tissue.tissue.LARGEST_GROUP", 2)
    cells = {
        "positions": [[2 * k + 1, 8, 9] for k in range(16)],
        "parameters.u": 0,
        "parameters.w": 1,
    }
    simulation = simulate(
        BALLS.read_text(), {f"populations.cells.{k}": v for k, v in cells.items()}
    )
    simulation.advance(2)
    tracemalloc.start()
    write_checkpoint(tmp_path, simulation.snapshot_in_parts(), 0, 0, "")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    snapshot = simulation.snapshot()
    assert peak < sum(values.nbytes for values in snapshot.values()) / 3
    with np.load(tmp_path / "checkpoint.npz") as file:
        assert [key for key in file if "/" in key] == [f"state/{key}" for key in snapshot]
        for key, values in snapshot.items():
            np.testing.assert_array_equal(file[f"state/{key}"], values)


def times_of(shape, fields, more=""):
    grid = f"grid = {{ bounds = {[[0, 1]] * len(shape)}, shape = {shape} }}"
    return parse_model(f"{grid}\ntime = {{ end = 10, dt = 0.01{more} }}\n{fields}").constants.time


SCALAR = 'fields.u.equation = "ddt(u) = laplace(u)"\n'


@pytest.mark.parametrize(
    ("shape", "fields", "every"),
    [
        ([64] * 3, SCALAR, 0.5),  # 21 frames of 2 MB
        ([4096] * 2, SCALAR, 0.5),  # two axes are never thinned
        ([128] * 3, SCALAR, 0.6),  # 485 MB hold 28 arrays, and the checkpoint takes 8
        ([128] * 3, SCALAR + 'fields.g.equation = "g = grad(u)"', 2.5),  # 5 frames of 4 arrays
        ([256] * 3, SCALAR, 10),  # the first and the last
    ],
)
def test_default_frames_fit_into_500_megabytes(shape, fields, every):
    assert times_of(shape, fields)["save_every"] == pytest.approx(every)
    assert times_of(shape, fields, ", save_every = 0.1")["save_every"] == 0.1


def test_default_frames_leave_room_for_the_cells_of_a_population():
    """Each patch of 22^3 nodes has 8 arrays, so 500 take 340 MB. A frame takes 8 MB."""
    crowd = {"grid.bounds": [[0, 100]] * 3, "grid.shape": [100] * 3, "time.save_every": False}
    crowd |= {"time.end": 20, "populations.cells.positions": "random"}
    crowd |= {f"populations.cells.parameters.{name}": 0 for name in "uw"}
    models = (load_model(BALLS, crowd | {"populations.cells.count": n}) for n in (10, 500))
    assert [model.constants.time["save_every"] for model in models] == [1, 2]
