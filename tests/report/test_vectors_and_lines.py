"""Runs with vectors, with walls and on one axis: what is saved, exported and drawn."""

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from dicty_pde import parse_model, resume, solve, write_report
from dicty_pde.report.content.gather import gather_run
from dicty_pde.runs.paraview import export_paraview

SWIRL = """grid = { bounds = [[-2, 2], [-1, 1]], shape = [40, 24], periodic = false }
time = { end = 1, dt = 0.1, save_every = 0.5 }
fields.u = { initial = "[-y, x]", equation = "ddt(u) = 0" }
fields.speed.equation = "speed = (1 + t)*norm(u)"
fields.stress.equation = "stress = outer(u, [1, 2])"
fields.c = { initial = "x", equation = "ddt(c) = V" }
fields.V.equation = "0 = div((3 + x)*grad(V)) - V + c"
"""
PULSE = """grid = { bounds = [[-4, 4]], shape = [128], follow = "u" }
time = { end = 6, dt = 0.01, save_every = 0.25 }
fields.u = { initial = "exp(-4*x^2)", equation = "ddt(u) = -diff(u, x)" }
"""
ON_A_WALL = """grid = { bounds = [[0, 3], [-3, 3]], shape = [60, 120], periodic = false }
time = { end = 0.1, dt = 0.05 }
track.cell = "phi"
fields.phi.initial = "(1 + tanh(3*(2 - sqrt(x^2 + y^2))/0.5))/2"
fields.m = { inside = "phi", initial = "5 + y" }
"""


def solved(text, folder, *overrides):
    model = parse_model(text, overrides=overrides)
    return solve(model, seed=0, out=folder, report=False, progress=False)


@pytest.fixture(scope="module")
def swirl(tmp_path_factory):
    return solved(SWIRL, tmp_path_factory.mktemp("swirl") / "run")


@pytest.fixture(scope="module")
def pulse(tmp_path_factory):
    return solved(PULSE, tmp_path_factory.mktemp("pulse") / "run")


def last_image(run):
    export_paraview(run)
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(max((run.path / "paraview").glob("*.vti"))))
    reader.Update()
    return reader.GetOutput()


def test_vectors_and_derived_fields_are_saved(swirl):
    frame = swirl.frame(-1)
    x, y = np.meshgrid(frame.x, frame.y, indexing="ij")
    assert frame.fields["u"] == pytest.approx(np.array([-y, x]))
    assert frame.fields["speed"] == pytest.approx(2 * np.hypot(x, y))
    with swirl.fields() as fields:
        assert fields["stress"].isel(t=0, component=0, column=1).values == pytest.approx(-2 * y)


def test_such_a_run_is_extended_with_the_bits_of_an_unbroken_one(swirl, tmp_path):
    solved(SWIRL, tmp_path / "run", "time.end=0.5")
    extended = resume(tmp_path / "run", 1, report=False, progress=False).frame(-1)
    for name, values in swirl.frame(-1).fields.items():
        assert np.array_equal(extended.fields[name], values)


def test_paraview_gets_vectors_and_tensors(swirl):
    image = last_image(swirl)
    x, y, _ = np.transpose([image.GetPoint(k) for k in range(image.GetNumberOfPoints())])
    data = image.GetPointData()
    assert vtk_to_numpy(data.GetVectors()) == pytest.approx(np.transpose([-y, x, 0 * x]))
    assert vtk_to_numpy(data.GetTensors())[:, 1] == pytest.approx(-2 * y)


def test_arrows_point_along_the_vector(swirl):
    image = gather_run(swirl).scenes[0].films[0].images[-1]
    tails, heads = image.arrows[:, :2], image.arrows[:, 2:]
    (x, y), (dx, dy) = (tails + heads).T / 2, (heads - tails).T
    assert len(x) > 200
    assert x * dy - y * dx == pytest.approx(np.hypot(x, y) * np.hypot(dx, dy))


def test_a_kymograph_shows_a_followed_pulse_where_it_was(pulse):
    (chart,) = gather_run(pulse).sections[0].charts
    (low, high), values = chart.image.y_limits, chart.image.values
    peaks = low + (np.nanargmax(values, axis=1) + 0.5) * (high - low) / values.shape[1]
    assert peaks == pytest.approx(pulse.frame_times, abs=0.07)
    assert last_image(pulse).GetDimensions() == (128, 1, 1)


@pytest.mark.parametrize(("name", "canvases"), [("swirl", 5), ("pulse", 2)])
def test_the_page_the_figures_and_the_movie_are_drawn(request, open_page, name, canvases):
    run = request.getfixturevalue(name)
    page = open_page(write_report(run, "gif", figures=True))
    page.wait_for_selector("body[data-drawn]", state="attached")
    assert page.locator("canvas").count() == canvases
    assert (run.path / "figures" / "field_u.png").exists()


def test_the_outline_of_a_cell_runs_along_the_wall_that_it_touches(tmp_path):
    outline = solved(ON_A_WALL, tmp_path / "run").outlines()[-1]
    assert outline.points[:, 0].min() == pytest.approx(0, abs=1e-12)
    assert outline.centroid == pytest.approx([8 / (3 * np.pi), 0], abs=2e-3)
    assert outline.values["m"] == pytest.approx(5 + outline.points[:, 1])
