"""What a run with populations writes, and what is made of it."""

import csv

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from dicty_pde import InputError, open_run, resume, solve, sweep, write_report
from dicty_pde.analysis import tissue as measures
from dicty_pde.runs.paraview import export_paraview
from dicty_pde.stepping.tissue import overlay
from dicty_pde.symbolic.system import Grid
from dicty_pde.verification import Suite

PAIR = "positions = [[75, 15], [20, 45]]\nparameters = { speed_x = [0.4, -0.3], jitter = 1 }"
FINE = {"time.dt": 0.25}


@pytest.fixture
def run(tissue, tmp_path):
    return solve(tissue(PAIR, FINE), seed=1, out=tmp_path / "run", report=False)


def test_the_table_and_the_outlines_follow_each_cell_out_of_the_box(run):
    with (run.path / "cells.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert list(rows[0]) == ["t", "cell", "x", "y", "walk", "area"]
    assert [(float(row["t"]), row["cell"]) for row in rows[-2:]] == [(20, "0"), (20, "1")]
    expected = [75, 20] + np.outer(run.series["t"], [0.4, -0.3])
    assert open_run(run.path).cell_series["x"] == pytest.approx(expected, abs=0.02)
    outline = run.outlines(0)[-1]
    radii = np.linalg.norm(outline.points - [83, 15], axis=1)
    assert np.ptp(radii) < 0.1 and outline.centroid == pytest.approx([83, 15], abs=0.02)
    assert run.summary["mean_speed"] == pytest.approx(0.35, abs=2e-3)
    assert run.summary["shape_index"] == pytest.approx(2 * np.sqrt(np.pi), rel=2e-3)
    assert run.frame(-1).fields["phi_cells"][3, 15] > 0.9
    with pytest.raises(InputError, match="has the cells 0 to 1, not 2"):
        run.outlines(2)


def test_a_resumed_run_has_the_bytes_of_an_unbroken_one(run, tissue, tmp_path):
    short = tissue(PAIR, FINE | {"time.end": 12, "time.save_every": run.system.time.save_every})
    solve(short, seed=1, out=tmp_path / "short", report=False)
    resume(tmp_path / "short", end=20, report=False)
    for name in ("cells.csv", "outlines.nc", "fields.nc"):
        assert (tmp_path / "short" / name).read_bytes() == (run.path / name).read_bytes()


def test_a_users_own_cells_csv_is_never_replaced(tissue, tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / "cells.csv").write_text("mine")
    for _ in range(2):
        solve(tmp_path / "disc.toml", out=folder, overwrite=True, report=False)
    with pytest.raises(InputError, match=r"already has cells\.csv"):
        solve(tissue(PAIR), out=folder, overwrite=True, report=False)
    assert (folder / "cells.csv").read_text() == "mine"


def test_a_sweep_varies_a_parameter_of_the_cells(write_tissue, tmp_path):
    varied = {"populations.cells.parameters.speed_y": [0.1, -0.2]}
    model = write_tissue("count = 2")
    done = sweep(model, varied, seeds=1, out=tmp_path / "sweep", workers=1)
    speeds = [member.summary["mean_speed"] for member in done.members]
    assert speeds == pytest.approx([0.1, 0.2], abs=0.02)


def test_the_export_has_each_cell_in_the_box_with_its_scalars(run):
    export_paraview(run)
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(run.path / "paraview" / "outlines_00004.vtp"))
    reader.Update()
    lines = reader.GetOutput()
    centres = vtk_to_numpy(lines.GetPoints().GetData()).reshape(2, -1, 3).mean(axis=1)
    assert centres == pytest.approx(np.array([[3, 15, 0], [14, 45, 0]]), abs=0.05)
    walks = vtk_to_numpy(lines.GetCellData().GetArray("walk"))
    assert np.array_equal(walks, run.cell_series["walk"][-1])


def test_the_page_plays_the_cells_in_the_colours_of_a_quantity(run, open_page):
    page = open_page(write_report(run, "gif", figures=True))
    page.wait_for_selector("body[data-drawn]", state="attached")
    assert {"snapshots.png", "motion.pdf"} <= {p.name for p in (run.path / "figures").iterdir()}
    page.select_option("#signal", "cell number")

    def colour_at(x, y):
        return page.locator("#tissue").evaluate(
            """(canvas, [x, y]) => {
              const {width, height} = canvas;
              const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
              const inked = (i, j) => data[4 * (j * width + i) + 3] > 0;
              const run = (n, at) => Array.from({length: n}, (_, k) => k).filter(at);
              const left = run(width, (i) => run(height, (j) => inked(i, j)).length > 300)[0];
              const bottom = run(height, (j) => run(width, (i) => inked(i, j)).length > 400).at(-1);
              const unit = (bottom - 26) / 60;
              const k = 4 * (Math.round(bottom - y * unit) * width + Math.round(left + x * unit));
              return [...data.slice(k, k + 4)];
            }""",
            [x, y],
        )

    first, last, nothing = [68, 1, 84, 255], [253, 231, 36, 255], [0, 0, 0, 0]
    assert [colour_at(*at) for at in ((3, 15), (79, 15), (14, 45))] == [first, first, last]
    assert colour_at(72, 15) == nothing
    page.fill("#time", "0")
    assert [colour_at(72, 15), colour_at(3, 15)] == [first, nothing]


def test_the_measures_of_a_honeycomb_that_moves_steadily():
    corners = np.exp(1j * np.pi * (np.arange(7) + 0.5) / 3) / np.sqrt(3) * 0.9
    sides = np.concatenate([np.linspace(*corners[k : k + 2], 8, endpoint=False) for k in range(6)])
    centres = np.array([i + j % 2 / 2 + 1j * j * np.sqrt(0.75) for i in range(5) for j in range(4)])
    points = (centres[:, None] + sides).view(float).reshape(20, 48, 2)
    bounds = ((-0.25, 4.75), (-np.sqrt(0.75) / 2, 3.5 * np.sqrt(0.75)))
    assert measures.shape_indices(points) == pytest.approx(np.sqrt(8 * np.sqrt(3)))
    assert measures.neighbour_counts(points, Grid(bounds, (8, 8))).tolist() == [6] * 20
    walled = Grid(bounds, (8, 8), walled=(1,))
    assert measures.neighbour_counts(points, walled).tolist() == [4, 6, 6, 4] * 5
    t = np.array([0, 2, 4, 6, 7.0])
    lags, squares = measures.mean_squared_displacement(t, t[:, None, None] * [[3, 4], [0, 5]])
    assert lags.tolist() == [0, 2, 4, 6] and squares == pytest.approx(25 * lags**2)


@pytest.mark.parametrize(("gap", "count"), [(4.9, 1), (5.1, 0)])
def test_small_cells_among_large_ones_are_in_contact_within_half_the_median_radius(gap, count):
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    discs = [(20, 10), (60, 10), (100, 10), (140, 2), (144 + gap, 2)]
    points = np.array([(x, 20) + radius * circle for x, radius in discs])
    counts = measures.neighbour_counts(points, Grid(((0, 200), (0, 40)), (8, 8)))
    assert counts.tolist() == [0, 0, 0, count, count]


def statuses(model):
    (outcome,) = Suite([model]).run()
    return {finding.title: finding.status for finding in outcome.findings}


TOUCHING = "positions = [[34, 30], [46, 31]]\nparameters = { speed_x = [0.1, 0], jitter = 1 }"


def test_a_model_with_populations_is_verified_with_no_other_input(write_tissue):
    found = statuses(write_tissue(TOUCHING))
    assert {"fail", "inconclusive"}.isdisjoint(found.values())
    for part in ("cells: terms of phi", "cells: noise in walk", "rate of phi", "the centroids"):
        assert any(part in title for title in found), part


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_species_that_cells_carry_has_the_rate_that_it_has_alone(write_tissue):
    field = 'fields.a = { inside = "phi", initial = "2 + x/10", equation = "ddt(phi*a) = -phi*a" }'
    found = statuses(write_tissue(f'{TOUCHING}\n{field}\n[[checks]]\nkind = "cells"'))
    assert found["rate of a in 2 of cells at t = 20"] == "pass"


def test_a_cell_that_counts_itself_among_the_others_is_caught(write_tissue, monkeypatch):
    gather = overlay.Overlay.gather
    monkeypatch.setattr(overlay.Overlay, "gather", lambda self, a, b, *_: gather(self, a, b))
    found = statuses(write_tissue(f'{TOUCHING}\n[[checks]]\nkind = "cells"'))
    assert found["rate of phi in 2 of cells at t = 20"] == "fail"
