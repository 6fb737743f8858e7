"""Files that 0.1.0 read rightly keep that reading, with a warning if they allow another."""

import re

import numpy as np
import pytest
import tifffile
from matplotlib.image import imsave
from PIL import Image
from scipy import ndimage

ROWS, COLUMNS = np.indices((80, 110)) + 0.5
X, Y = COLUMNS - 55, 40 - ROWS
CELL = (-5, 3), (28, 20)
RADIUS = np.hypot((X + 5) / 28, (Y - 3) / 20)
BODY, NUCLEUS = RADIUS < 1, RADIUS < 0.4
RECTANGLE = (np.abs(X) < 35) & (np.abs(Y) < 25)
ANGLE = np.linspace(0, 2 * np.pi, 120, endpoint=False)
POINTS = np.column_stack([np.cos(ANGLE), np.sin(ANGLE)]) * CELL[1] + CELL[0]


@pytest.fixture
def warned(cell):
    """Loads the start with these keys, and checks that the key in its warning confirms it."""

    def load(keys):
        found = cell(keys)
        key = re.search(r'Confirm \w+ with (\w+ = (\[.*?\]|"all"|\d+))', found.warning)[1]
        confirmed = cell(f"{keys}, {key}")
        assert not confirmed.warning and confirmed.area == pytest.approx(found.area)
        return found

    return load


@pytest.fixture
def table(tmp_path):
    def save(heading, row=lambda n, x, y: f"{x:.4f},{y:.4f}", points=POINTS):
        lines = [heading, *(row(n, x, y) for n, (x, y) in enumerate(points))]
        (tmp_path / "cell.csv").write_text("\n".join(lines))
        return "outline = 'cell.csv'"

    return save


@pytest.mark.parametrize(
    ("dark", "area"),
    [
        (RECTANGLE & (np.hypot(X, Y) > 10), 70 * 50 - np.pi * 10**2),
        (RECTANGLE & ~((np.abs(X) < 12) & (Y > -5)), 70 * 50 - 24 * 30),
        (np.abs(X) + np.abs(Y) > 72.5, 4 * 22.5**2 / 2),
    ],
    ids=["hole", "notch", "corners"],
)
def test_a_dark_shape_that_looks_like_a_background(tmp_path, cell, dark, area):
    Image.fromarray(~dark).convert("L").save(tmp_path / "plain.png")
    imsave(tmp_path / "signed.png", ~dark, cmap="gray")
    for name in ("plain.png", "signed.png"):
        found = cell(f"mask = '{name}', scale = 1")
        assert found.area == pytest.approx(area, rel=0.03)
        assert "Confirm it with label = 0, or set label = 255" in found.warning


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("nucleus.png", 255 * BODY - 40 * NUCLEUS),
        ("nucleus.jpg", np.dstack([0 * BODY, 255 * (BODY & ~NUCLEUS), 255 * NUCLEUS])),
        ("rim.png", np.dstack([255 * (RADIUS < 0.85) + 255 * ~BODY, 255 * ~BODY, 255 * ~BODY])),
        ("uneven.png", np.where(BODY, 255, 3 * (X > 35))),
        ("few greys.png", np.rint(9 * ndimage.gaussian_filter(1.0 * BODY, 1))),
        ("texture.png", np.dstack([*np.random.default_rng(0).random((3, 80, 110)), BODY]) * 255),
    ],
)
def test_one_cell_in_several_values(tmp_path, warned, name, pixels):
    Image.fromarray(pixels.astype(np.uint8)).save(tmp_path / name)
    assert warned(f"mask = '{name}', scale = 1").is_ellipse(*CELL)


def test_labels_that_lie_apart_are_all_taken_unless_one_is_faint(tmp_path, cell, refused):
    left, right = (np.hypot(X - x, Y) < 15 for x in (-25, 25))
    Image.fromarray((4 * left + 5 * right).astype(np.uint8)).save(tmp_path / "m.png")
    found = cell("mask = 'm.png', scale = 1")
    assert found.area == pytest.approx(2 * np.pi * 15**2, rel=0.02)
    assert "label = [4, 5]" in found.warning
    Image.fromarray((1 * left + 200 * right).astype(np.uint8)).save(tmp_path / "m.png")
    assert "2 labels" in refused("mask = 'm.png', scale = 1")


def test_the_planes_of_a_soft_picture_in_colour_are_no_stack(tmp_path, cell):
    soft = ndimage.gaussian_filter(255 * BODY, 0.7).astype(np.uint8)
    planes = np.array([soft, soft // 2, 0 * soft])
    tifffile.imwrite(tmp_path / "m.tif", planes, photometric="rgb", planarconfig="separate")
    assert cell("mask = 'm.tif', scale = 1").is_ellipse(*CELL)


@pytest.mark.parametrize(
    "heading", ["i,j", "dim_0,dim_1", "coord1,coord2", "# y is up, x is right"]
)
def test_headings_that_go_either_way(warned, table, heading):
    assert warned(table(heading)).is_ellipse(*CELL)


def test_x_outranks_a_word_with_x(warned, table):
    assert warned(table("X,Y,posX,posY", lambda n, x, y: f"{x},{y},1,1")).is_ellipse(*CELL)


@pytest.mark.parametrize("heading", ["Label", "Slice"])
def test_columns_that_do_not_part_cells(cell, warned, table, heading):
    assert warned(table(f"X,Y,{heading}", lambda n, x, y: f"{x},{y},{n // 30}")).is_ellipse(*CELL)
    for first in ("", "7"):
        found = cell(table(f"X,Y,{heading}", lambda n, x, y, v=first: f"{x},{y},{v * (n == 0)}"))
        assert found.is_ellipse(*CELL) and not found.warning


def test_a_ring_with_a_cut(warned, table):
    outer = np.array([*POINTS, POINTS[0]])
    ring = warned(table("X,Y", points=[*outer, *outer[::-1] / 2]))
    assert ring.area == pytest.approx(np.pi * 28 * 20 * 3 / 4, rel=0.01)


def test_lobes_with_a_straight_neck(warned, table):
    angle = np.linspace(0.5, 2 * np.pi - 0.5, 60)
    lobe = np.column_stack([10 * np.cos(angle) - 35, 10 * np.sin(angle)])
    lobes = 2 * 10**2 * (np.pi - (1 - np.sin(1)) / 2)
    neck = 20 * np.sin(0.5) * (70 - 20 * np.cos(0.5))
    found = warned(table("X,Y", points=[*lobe, *-lobe]))
    assert found.area == pytest.approx(lobes + neck, rel=0.02)


def test_a_comma_and_a_space_after_three_decimals(cell, table):
    keys = table("", lambda n, x, y: f"{x + 300:.3f}, {y + 300:.3f}")
    assert cell(f"{keys}, center = [-5, 3]").is_ellipse(*CELL)


def test_a_corner_at_the_heading_of_pandas(cell, table):
    kite = cell(table("0,1", points=[(50, -9), (60, 1), (50, 11)]))
    assert kite.area == pytest.approx(60 * 20 / 2, rel=0.03)
    assert "taken as a point" in kite.warning
