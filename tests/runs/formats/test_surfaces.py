"""Surfaces of fields that are given by formulas: their geometry, their faults and their files."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.special import elliprg
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkFeatureEdges, vtkMassProperties
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLPolyDataReader

from dicty_pde import InputError, build_system, open_run, parse_model
from dicty_pde.geometry.health import CellFailure, largest_piece, sole_piece
from dicty_pde.geometry.mesh import Mesh, closed_meshes
from dicty_pde.runs import Frame
from dicty_pde.runs.folder import begin_run, check_free
from dicty_pde.runs.formats.summary import Summary
from dicty_pde.runs.paraview import export_paraview
from dicty_pde.runs.tracing import trace_tracked
from dicty_pde.runs.writer import RunWriter

MODEL = parse_model("""
grid = { bounds = [[-6, 6], [-5, 5], [-4, 4]], shape = [60, 40, 48] }
time = { end = 2, dt = 0.5 }
parameters = { east = 30, north = -40, up = 5 }
track = { cell = ["φ", "psi"], source = ["east", "north", "up"] }
[fields]
"φ" = { equation = "ddt(φ) = laplace(φ)" }
psi = { equation = "ddt(psi) = laplace(psi)" }
"α" = { membrane = "φ", equation = "ddt(α) = 1" }
u = { initial = "[x, y, z]", equation = "ddt(u) = 0" }
""")
SYSTEM = build_system(MODEL)
SIZE, SHAPE = np.array([12, 10, 8]), (60, 40, 48)
AXES = [(np.arange(n) + 0.5) * size / n - size / 2 for n, size in zip(SHAPE, SIZE, strict=True)]
PLACES = np.stack(np.meshgrid(*AXES, indexing="ij"), axis=-1)
GROWING = ("series.csv", "surfaces.nc", "surfaces.bin")


def ellipsoid(centre, radii):
    """A periodic field with a tanh profile, which is 1/2 on the ellipsoid."""
    offsets = (PLACES - centre + SIZE / 2) % SIZE - SIZE / 2
    return (1 + np.tanh(3 * np.min(radii) * (1 - np.linalg.norm(offsets / radii, axis=-1)))) / 2


def frame_of(phi, t=0.0, unit=1.0):
    fields = {
        "φ": phi,
        "psi": ellipsoid((-4, -3, 2), 1.5),
        "α": unit * PLACES @ (0, 2, -3),
        "u": np.moveaxis(PLACES, -1, 0),
    }
    return Frame(t, *AXES[:2], fields, z=AXES[2])


def trace(phi, previous=(), **grid):
    system = replace(SYSTEM, grid=replace(SYSTEM.grid, **grid))
    return trace_tracked(system, frame_of(phi), system.parameters, previous)


def edge_counts(triangles):
    """How often each edge is run through forwards, less how often backwards, and in all."""
    start, end = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    _, edges = np.unique(np.sort([start, end], axis=0), axis=1, return_inverse=True)
    return set(np.bincount(edges, np.sign(end - start))), set(np.bincount(edges))


@pytest.mark.parametrize("radii", [(3, 3, 3), (4, 3, 2)])
def test_an_ellipsoid_has_its_volume_area_and_centroid(radii):
    """Flat triangles lose about 0.5 (h/R)^2 of the volume, and half as much of the area."""
    centre, radii = (0.33, -0.41, 0.27), np.array(radii)
    surface, other = trace(ellipsoid(centre, radii))
    assert surface.volume == pytest.approx(4 / 3 * np.pi * radii.prod(), rel=5e-3)
    assert surface.area == pytest.approx(4 * np.pi * radii.prod() * elliprg(*radii**-2.0), rel=3e-3)
    assert surface.centroid == pytest.approx(centre, abs=2e-4)
    scaled = (surface.points - centre) / radii
    assert np.linalg.norm(scaled, axis=1) == pytest.approx(1, abs=2e-3)
    outward = scaled / radii / np.linalg.norm(scaled / radii, axis=1, keepdims=True)
    assert np.sum(surface.normals * outward, axis=1).min() > np.cos(np.radians(5))
    assert surface.values["α"] == pytest.approx(surface.points @ (0, 2, -3), abs=1e-12)
    assert (list(other.values), other.source.tolist()) == ([], [30, -40, 5])


def test_a_cell_is_followed_through_the_corner_of_the_periodic_box():
    surfaces = ()
    for centre in np.outer(np.arange(6), (2.95, -2.45, 1.97)):
        surfaces = trace(ellipsoid(centre, 2), surfaces)
        assert surfaces[0].centroid == pytest.approx(centre, abs=1e-3)
        assert np.linalg.norm(surfaces[0].points - centre, axis=1) == pytest.approx(2, abs=5e-3)


def test_a_hemisphere_is_closed_along_its_wall():
    """Marching cubes bevels the rim by half a spacing, which costs about 1% of the area."""
    dome = ellipsoid((0, 0, -4), 3) * (PLACES[..., 2] < 0)
    surface = trace(dome, walled=(2,))[0]
    assert surface.points[:, 2].min() == pytest.approx(-4, abs=1e-6)
    assert surface.volume == pytest.approx(2 / 3 * np.pi * 27, rel=0.01)
    assert surface.area == pytest.approx(3 * np.pi * 9, rel=0.02)
    assert surface.centroid == pytest.approx((0, 0, -4 + 3 / 8 * 3), abs=0.01)


RING = (1 + np.tanh(3 - 3 * np.hypot(np.hypot(*PLACES.T[:2]).T - 2.5, PLACES[..., 2]))) / 2
PAIR = ellipsoid((-3, 0, 0), 2) + ellipsoid((3, 1, 0), 1)


@pytest.mark.parametrize(
    ("field", "words"),
    [
        (0.49 * ellipsoid(0, 3), "has vanished at t = 2.5"),
        (ellipsoid(0, 3) - ellipsoid((1, 0, 0), 1), "touches itself at t = 2.5.*round a hole"),
        (RING, "touches itself.*into a ring"),
        (PAIR, "touches itself.*2 pieces"),
        (ellipsoid(0, (3, 3, 4)), "periodic image at t = 2.5.*along z"),
        (ellipsoid((3, 0, 0), (5.9, 3, 3)), "periodic image.*along x"),
    ],
    ids=["vanished", "cavity", "ring", "parted", "across z", "across x"],
)
def test_each_fault_has_its_own_message(field, words):
    with pytest.raises(CellFailure, match=f"The cell u .*{words}"):
        sole_piece("u", field, 2.5)


def test_a_cup_is_sound_and_a_parted_cell_of_a_population_is_its_largest_piece():
    assert sole_piece("u", ellipsoid(0, 3) * (1 - ellipsoid((2, 0, 0), (3, 1, 1))), 0).size > 0
    warnings = []
    assert largest_piece(7, PAIR, 1, warnings.append).centroid[0] == pytest.approx(14.5, abs=0.01)
    assert "come apart" in str(warnings[0]) and "cell 7. Its surface" in str(warnings[0])


@pytest.mark.parametrize("levels", [1, 2, 4, 1000])
def test_meshes_are_closed_even_where_nodes_lie_on_the_level(levels):
    field = np.pad(np.round(levels * np.random.default_rng(0).random((12, 12, 12))) / levels, 1)
    meshes = closed_meshes(field, np.zeros(3))
    assert meshes and all(edge_counts(mesh.triangles) == ({0}, {2}) for mesh in meshes)


def test_a_thinned_ball_is_closed_and_nearly_as_large():
    """N well spread points on a ball enclose about 1 - 6/N of it, and uneven ones less."""
    surface = trace(ellipsoid(0, 3))[0]
    kept, triangles = Mesh(surface.points, surface.triangles).thinned(300)
    assert 220 < len(kept) < 330
    assert edge_counts(triangles)[0] == {0}
    assert 0.96 < Mesh(surface.points[kept], triangles).size / (36 * np.pi) < 1


def add_rows(writer, *times, speed=4.0, unit=1.0):
    for t in times:
        frame = frame_of(ellipsoid((speed * t, 1, 0), 2), t, unit)
        writer.begin_step()
        writer.add_row(
            {"t": t}, trace_tracked(SYSTEM, frame, SYSTEM.parameters, writer.latest_boundaries)
        )
    writer.add_frame(frame)
    writer.close()


@pytest.fixture
def run(tmp_path):
    summary = Summary("starting", "", seed=0)
    begin_run(tmp_path, MODEL, summary)
    add_rows(RunWriter(tmp_path, SYSTEM), 0.0, 1.0, 2.0, 3.0)
    replace(summary, status="running").write(tmp_path)
    return open_run(tmp_path)


def test_the_files_give_back_each_cell(run):
    surfaces = run.surfaces()
    assert (run.cells, len(surfaces), [surface.t for surface in surfaces[1:3]]) == (
        ("φ", "psi"),
        4,
        [1, 2],
    )
    assert surfaces.centroid[:, 0] == pytest.approx([0, 4, 8, 12], abs=1e-3)
    traced = trace(ellipsoid((4, 1, 0), 2))
    for stored, exact in zip((surfaces[1], run.surfaces("psi")[-1]), traced, strict=True):
        assert np.array_equal(stored.triangles, exact.triangles)
        assert stored.points == pytest.approx(exact.points, abs=1e-6)
        assert stored.values.keys() == exact.values.keys()
        assert (stored.volume, stored.area) == pytest.approx((exact.volume, exact.area), rel=1e-12)
    with pytest.raises(InputError, match="ask for its surfaces"):
        run.outlines()
    with pytest.raises(InputError, match="tracks φ, psi, not 'u'"):
        run.surfaces("u")


@pytest.mark.parametrize("unit", [1, 1e-60, 1e60])
def test_values_keep_seven_digits_in_any_unit(run, unit):
    add_rows(RunWriter(run.path, SYSTEM), 0.0, unit=unit)
    (surface,) = open_run(run.path).surfaces()
    assert surface.values["α"] / unit == pytest.approx(surface.points @ (0, 2, -3), abs=5e-6)


def test_half_written_rows_are_invisible_and_then_replaced(run):
    unbroken = [(run.path / name).read_bytes() for name in GROWING]
    for name in GROWING:
        with (run.path / name).open("ab") as stream:
            stream.write(b"8.0,2.6")
    assert [surface.t for surface in run.surfaces()] == [0, 1, 2, 3]
    add_rows(RunWriter(run.path, SYSTEM, rows=3), 3.0)  # it must remember that the cell has left
    assert [(run.path / name).read_bytes() for name in GROWING] == unbroken


def test_meshes_are_never_paired_with_the_records_of_another_run(run):
    surfaces = run.surfaces()
    add_rows(RunWriter(run.path, SYSTEM, rows=1), 1.0, 2.5, speed=-4.0)
    assert surfaces[0].t == 0
    for read in (lambda: surfaces[1], lambda: surfaces[3], run.surfaces):
        with pytest.raises(InputError, match="has been resumed or replaced"):
            read()


def test_damaged_meshes_are_never_believed(run):
    path = run.path / "surfaces.bin"
    intact = path.read_bytes()
    for damaged in (intact[:-900], intact[:-9000] + bytes([intact[-9000] ^ 1]) + intact[-8999:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="surfaces.bin is missing or damaged"):
            run.surfaces()[-1]
    path.write_bytes(intact[:-1])
    with pytest.raises(InputError, match="surfaces.bin is missing or damaged"):
        RunWriter(run.path, SYSTEM, rows=4)


def test_beside_a_run_on_two_axes_the_names_are_the_users_own(run, two_cells):
    begin_run(run.path, two_cells[0], Summary("starting", "", seed=0))
    assert not list(run.path.glob("surfaces.*"))
    (run.path / "surfaces.nc").write_text("mine")
    begin_run(run.path, two_cells[0], Summary("starting", "", seed=0))
    with pytest.raises(InputError, match=r"already has surfaces\.nc"):
        check_free(run.path, MODEL, overwrite=True)


def last_of(index, reader):
    entry = list(ElementTree.parse(index).iter("DataSet"))[-1]
    reader.SetFileName(str(index.parent / entry.get("file")))
    reader.Update()
    return reader.GetOutput()


def test_vtk_reads_closed_surfaces_with_their_species_and_images_with_vectors(run):
    images, surfaces = export_paraview(run)
    data = last_of(surfaces, vtkXMLPolyDataReader())
    mass, rims = vtkMassProperties(), vtkFeatureEdges()
    rims.FeatureEdgesOff()
    for vtk_filter in (mass, rims):
        vtk_filter.SetInputData(data)
        vtk_filter.Update()
    assert rims.GetOutput().GetNumberOfLines() == 0
    assert mass.GetSurfaceArea() == pytest.approx(4 * np.pi * (2**2 + 1.5**2), rel=0.01)
    assert mass.GetVolume() == pytest.approx(4 / 3 * np.pi * (2**3 + 1.5**3), rel=0.01)
    points = vtk_to_numpy(data.GetPoints().GetData())
    alpha, is_first = vtk_to_numpy(data.GetPointData().GetArray("α")), points[:, 0] > 0
    assert alpha[is_first] == pytest.approx(points[is_first] @ (0, 2, -3), abs=1e-5)
    assert np.isnan(alpha[~is_first]).all()
    corners = vtk_to_numpy(data.GetPolys().GetConnectivityArray())[::3]
    assert np.array_equal(
        vtk_to_numpy(data.GetCellData().GetArray("cell number")), ~is_first[corners]
    )

    image = last_of(images, vtkXMLImageDataReader())
    assert image.GetDimensions() == SHAPE
    for node in np.random.default_rng(0).integers(image.GetNumberOfPoints(), size=30).tolist():
        assert image.GetPointData().GetVectors().GetTuple(node) == pytest.approx(
            image.GetPoint(node)
        )
