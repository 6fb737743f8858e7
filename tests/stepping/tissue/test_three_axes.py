"""Populations of solid cells."""

import numpy as np
import pytest
import tifffile
from scipy.spatial.distance import pdist

from dicty_pde import InputError, build_system, load_model
from dicty_pde.stepping import Simulation
from dicty_pde.stepping.tissue import census
from dicty_pde.stepping.tissue.placing import without_overlap
from dicty_pde.symbolic.system import Grid

BOX = """
grid = { bounds = [[0, 36], [0, 28], [0, 30]], shape = [36, 28, 30] }
time = { end = 5, dt = 0.5 }
"""
START = "(1 + tanh((R - sqrt((x - {})^2 + (y - {})^2 + (z - {})^2))/2))/2"
RATE = "0.1*laplace(phi) - 0.2*phi*(1 - phi)*(1 - 2*phi) - 0.5*phi*{}"
BALL = f"""
parameters.R = 4
grid = {{ bounds = [[-12, 12], [-12, 12], [-12, 12]], shape = [24, 24, 24], follow = "phi" }}
time = {{ end = 1, dt = 1 }}
numerics.derivatives = "stencil"
fields.phi.initial = "{START.format(0, 0, 0)}"
fields.phi.equation = "ddt(phi) = {RATE.format("others(phi^2)")}"
"""


@pytest.fixture
def started(tmp_path):
    """Starts a model in the box, whose further lines may extend ball.toml."""
    (tmp_path / "ball.toml").write_text(BALL)

    def start(lines, seed=1):
        (tmp_path / "balls.toml").write_text(BOX + lines)
        return Simulation(build_system(load_model(tmp_path / "balls.toml")), seed)

    return start


def cells(keys):
    return f'[populations.cells]\nextends = "ball.toml"\n{keys}'


def test_two_cells_repel_as_two_parts_do(started):
    points = np.array([[16, 11, 12], [19.5, 13, 17]])
    ours = started(cells(f"positions = {points.tolist()}"))
    assert census.centroids(ours.tissue) == pytest.approx(points, abs=0.02)
    parts = ""
    for name, other, point in zip("ab", "ba", points, strict=True):
        parts += f"""
        [parts.{name}]
        extends = "ball.toml"
        fields.phi.initial = "{START.format(*point)}"
        fields.phi.equation = "ddt(phi) = {RATE.format(f"phi_{other}^2")}"
        """
    theirs = started(parts)
    for simulation in (ours, theirs):
        simulation.advance(simulation.total_steps)
    assert ours.outputs()["phi_cells"] == pytest.approx(sum(theirs.fields().values()), abs=2e-3)
    first, second = census.centroids(ours.tissue) - points
    apart = (points[1] - points[0]) / np.linalg.norm(points[1] - points[0])
    assert second @ apart > 0.1
    assert second == pytest.approx(second @ apart * apart, abs=0.01)
    assert first == pytest.approx(-second, abs=0.01)


def test_random_cells_do_not_overlap(started):
    simulation = started(cells("count = 12"))
    places, size = census.centroids(simulation.tissue), np.array([36, 28, 30])
    gaps = (places[:, None] - places + size / 2) % size - size / 2
    assert np.linalg.norm(gaps, axis=-1)[np.triu_indices(12, 1)].min() > 2 * 4
    assert np.ptp(places, axis=0).min() > 12
    simulation.advance(2)
    assert simulation.outputs()["phi_cells"].max() < 1.05


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_balls_fit_by_their_volume_in_any_unit(unit):
    grid = Grid(((0, 10 * unit),) * 3, (10, 10, 10), walled=(0, 1, 2))
    places = without_overlap(np.full((60, 3), np.nan), np.full(60, unit), grid, 1) / unit
    assert pdist(places).min() >= 2 - 1e-9 and np.abs(places - 5).max() <= 4 + 1e-9
    assert without_overlap(np.full((240, 3), np.nan), np.full(240, unit), grid, 1) is None


def test_flat_cells_lie_midway_between_close_walls():
    grid = Grid(((0, 60), (0, 60), (0, 5)), (60, 60, 5), walled=(2,))
    places = without_overlap(np.full((10, 3), np.nan), np.full(10, 8.0), grid, 1)
    assert places[:, 2] == pytest.approx(2.5) and pdist(places).min() >= 16


def test_cells_take_the_shapes_of_a_label_stack(started, tmp_path):
    """The stack fills the box, with voxels of 0.4 by 0.4 by 1.5."""
    z, y, x = (np.indices((20, 70, 90)) + 0.5) * np.reshape([1.5, 0.4, 0.4], (3, 1, 1, 1))
    points = np.stack([x, 28 - y, z], axis=-1)
    centres, radii = np.array([[25, 15, 19], [10, 9, 11]]), np.array([[7, 5, 6], [5, 6, 7.5]])
    inside = [
        np.linalg.norm((points - c) / r, axis=-1) < 1 for c, r in zip(centres, radii, strict=True)
    ]
    tifffile.imwrite(tmp_path / "m.tif", (3 * inside[0] + 7 * inside[1]).astype(np.uint8))
    simulation = started(cells('positions = { labels = "m.tif", scale = [0.4, 0.4, 1.5] }'))
    assert census.centroids(simulation.tissue) == pytest.approx(centres, abs=0.1)
    volumes = [(patch.phase > 0.5).sum() for patch in census.patches(simulation.tissue)]
    assert volumes == pytest.approx(4 / 3 * np.pi * radii.prod(axis=1), rel=0.04)
    simulation.advance(2)
    assert census.centroids(simulation.tissue) == pytest.approx(centres, abs=0.1)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (cells("positions = [[5, 5]]"), "one number for each axis"),
        ('[populations.cells]\nextends = "soft_cell"\ncount = 2', "the cell has 2, and the grid 3"),
    ],
)
def test_cells_of_two_axes_are_refused(started, lines, cause):
    with pytest.raises(InputError, match=cause):
        started(lines)
