"""The cells of a population from label images and label stacks, as segmenters write them."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from dicty_pde.errors import InputError
from dicty_pde.model import parse_model

MODEL = """
grid = { bounds = %(bounds)s, shape = %(shape)s }
time = { end = 1, dt = 1 }
[populations.cells]
cell = "phi"
patch = %(bounds)s
fields.phi.initial = 1
positions = { labels = "m.tif", %(keys)s }
"""
ROWS, COLUMNS = np.indices((40, 60))
# Six squares that fill the image, and discs in them, of which those on the left touch its edge.
TILES = 1 + ROWS // 20 * 3 + COLUMNS // 20
DISCS = TILES * (np.hypot(ROWS % 20 - 9.5, COLUMNS % 20 - 7) < 7.6)
MIDDLES = np.array([(x, y) for y in (30, 10) for x in (10, 30, 50)], float)
CENTRES = MIDDLES - (2.5, 0)
COLOURS = np.random.default_rng(0).integers(50, 250, (7, 3)).astype(np.uint8)


@pytest.fixture(params=[2, 3], ids=["image", "stack"])
def cells(request, tmp_path):
    """Loads an image, or five equal slices of it. Gives the centroids in x, y and the warnings."""
    axes = request.param

    def load(pixels, keys="", scale=1, **options):
        if axes == 3:
            pixels = np.array([pixels] * 5)
        tifffile.imwrite(tmp_path / "m.tif", pixels, **options)
        keys = f"scale = {[scale, scale, 2 * scale][:axes]}{keys}"
        grid = {"bounds": [[0, 60], [0, 40], [0, 10]][:axes], "shape": [30, 20, 5][:axes]}
        model = parse_model(MODEL % (grid | {"keys": keys}), "m.toml", folder=tmp_path)
        warnings = [warning for warning in model.warnings if "last slice" not in warning]
        centroids = model.tissue.populations[0].image.centroids[:, :2]
        return centroids[np.lexsort(np.rint(centroids / (1, -1)).T)], " ".join(warnings)

    return load


def are(found, expected):
    return found == pytest.approx(np.array(expected), abs=0.2)


def coloured(labels, background):
    return np.where(labels[..., None] > 0, COLOURS[labels], np.uint8(background))


BACKGROUNDS = {
    "0": DISCS.astype(np.uint16),
    "-1": np.where(DISCS, DISCS, -1).astype(np.int32),
    "nan": np.where(DISCS, DISCS, np.nan).astype(np.float32),
    "black": coloured(DISCS, 0),
    "transparent": np.dstack([COLOURS[DISCS], 255 * (DISCS > 0)]).astype(np.uint8),
}


@pytest.mark.parametrize("pixels", BACKGROUNDS.values(), ids=BACKGROUNDS)
def test_a_customary_background_is_no_cell_though_cells_reach_the_edge(cells, pixels):
    found, warning = cells(pixels)
    assert are(found, CENTRES) and not warning


@pytest.mark.parametrize(
    ("pixels", "name"), [(DISCS + 1, "1"), (coloured(DISCS, 255), '"#ffffff"')], ids=["1", "white"]
)
def test_another_background_is_found_with_a_warning(cells, pixels, name):
    found, warning = cells(pixels.astype(np.uint8))
    assert are(found, CENTRES) and f"Confirm background = {name}" in warning
    found, warning = cells(pixels.astype(np.uint8), f", background = [{name}]")
    assert are(found, CENTRES) and not warning


def test_a_tissue_without_background(cells):
    found, warning = cells(TILES.astype(np.uint8))
    assert are(found, MIDDLES) and not warning
    found, warning = cells((TILES - 1).astype(np.uint8))
    assert are(found, MIDDLES[1:]) and "label 0 is left out, but it looks like a cell" in warning
    assert are(cells((TILES - 1).astype(np.uint8), ", background = 'none'")[0], MIDDLES)


def test_borders_drawn_as_lines(cells):
    lines = (255 * ((ROWS == 20) | (COLUMNS % 20 == 0) & (COLUMNS > 0))).astype(np.uint8)
    with pytest.raises(InputError, match="borders between the cells, set background = 255"):
        cells(lines)
    assert cells(lines, ", background = 255")[0] == pytest.approx(MIDDLES, abs=0.6)


def test_cells_that_share_a_label(cells):
    pixels = np.where(DISCS, DISCS % 2 + 1, 0).astype(np.uint8)
    found, warning = cells(pixels)
    assert len(found) == 2 and 'set piece = "all"' in warning
    found, warning = cells(pixels, ", piece = 'all'")
    assert are(found, CENTRES) and not warning


def test_what_is_left_out_is_named(cells):
    pixels = DISCS.astype(np.uint8)
    pixels[0, 59] = 9
    found, warning = cells(pixels)
    assert are(found, CENTRES) and "1 label too small to trace, left out: 9." in warning
    with pytest.raises(InputError, match="each falls between the grid's nodes"):
        cells(DISCS.astype(np.uint8), scale=0.01)


@pytest.mark.parametrize(
    ("pixels", "keys", "cause"),
    [
        (DISCS, ", background = 8", "there is no background 8"),
        (DISCS, ", piece = 2", 'expected 1 or "all"'),
        (DISCS, ", frame = 0.5", "whole number"),
        (np.where(COLUMNS // 4 == 5, 1.5, TILES), "", "values such as 1.5 between its labels"),
    ],
)
def test_refusals(cells, pixels, keys, cause):
    with pytest.raises(InputError, match=f"m.toml:8: populations.cells.positions.*{cause}"):
        cells(pixels.astype(np.float32), keys)


@pytest.mark.parametrize("cells", [2], indirect=True)
def test_a_nucleus_and_the_medium_are_no_cells(cells):
    nuclei = ndimage.binary_erosion(DISCS > 0, iterations=4)
    found, warning = cells((DISCS + 10 * nuclei).astype(np.uint8))
    assert are(found, CENTRES) and "6 labels within another cell, left out: 11, 12" in warning
    ring = np.abs(np.hypot(ROWS - 19.5, COLUMNS - 29.5) - 12) < 1
    found, warning = cells(ring.astype(np.uint8), ", background = 1")
    assert are(found, [(30, 20)]) and "around all others" in warning


def test_all_labels_of_a_mask_leave_out_its_background(tmp_path, cell):
    tifffile.imwrite(tmp_path / "m.tif", coloured(DISCS, 0))
    found = cell("mask = 'm.tif', scale = 1, label = 'all', piece = 'all'")
    assert (found.model.starts["phi"].values > 0.5).sum() * (4 / 3) ** 2 == pytest.approx(
        (DISCS > 0).sum(), rel=0.05
    )


def test_an_array_with_channels_last_is_refused(tmp_path, refused):
    np.save(tmp_path / "m.npy", COLOURS[DISCS])
    assert "last axis seems to hold channels" in refused("mask = 'm.npy', scale = 1, frame = 0")
