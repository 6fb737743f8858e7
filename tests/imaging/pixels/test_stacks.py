"""Shapes from z-stacks, against exact solids."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation
from scipy.special import elliprg
from skimage.measure import marching_cubes, mesh_surface_area

from dicty_pde.errors import InputError
from dicty_pde.language import limits
from dicty_pde.model import Model, parse_model
from dicty_pde.model.document.reading import parse_document
from dicty_pde.model.load import checked_model
from dicty_pde.model.starts import DataCache, StoredStarts
from dicty_pde.report.figures.start_picture import start_figure

MODEL = """
grid = { bounds = [[-6, 6], [-5, 5], [-4, 4]], shape = [24, 20, 16] }
time = { end = 1, dt = 1 }
fields.phi.initial = { %s, width = 1 }
"""
FINE = {"grid.shape": [60, 50, 40], "fields.phi.initial.width": 0.5}
TRACKED = "track.cell = 'phi'"
SIDES = (0.2, 0.25, 0.5)
SCALE = f"scale = {list(SIDES)}"
CENTRE, RADII = (1, -0.5, 0.3), (3, 2.5, 2)


def voxels(sides=SIDES):
    """The x, y and z of a stack that fills the box, along a last axis."""
    counts = np.rint(np.divide([12, 10, 8], sides)).astype(int)
    x, y, z = ((np.arange(n) + 0.5 - n / 2) * h for n, h in zip(counts, sides, strict=True))
    z, y, x = np.meshgrid(z, y[::-1], x, indexing="ij")
    return np.stack([x, y, z], axis=-1)


def ellipsoid(centre=CENTRE, radii=RADII, sides=SIDES, rotation=None):
    offsets = (voxels(sides) - centre) @ (np.eye(3) if rotation is None else rotation)
    return (np.linalg.norm(offsets / radii, axis=-1) < 1).astype(np.uint8)


def volume(radii):
    return 4 / 3 * np.pi * np.prod(radii)


@dataclass
class Cell:
    model: Model

    def __post_init__(self):
        self.phi, self.warning = self.model.starts["phi"].values, " ".join(self.model.warnings)
        self.spacing = np.divide([12, 10, 8], self.phi.shape)
        self.first = self.spacing / 2 - [6, 5, 4]
        self.width = self.model.file.fields["phi"].initial.width

    def at(self, *point):
        return self.phi[tuple(np.rint((point - self.first) / self.spacing).astype(int))]

    def measures(self):
        """The volume, centroid and area of the level 1/2, found from the signed distance."""
        distance = np.arctanh((2 * self.phi - 1).clip(-0.99999, 0.99999))
        points, faces, _, _ = marching_cubes(distance, 0, spacing=tuple(self.spacing))
        a, b, c = (points + self.first)[faces.T]
        volumes = np.sum(a * np.cross(b, c), axis=1) / 6
        centroid = np.average((a + b + c) / 4, axis=0, weights=volumes)
        return abs(volumes.sum()), centroid, mesh_surface_area(points, faces)

    def is_ellipsoid(self, centre=CENTRE, radii=RADII):
        """On the coarse grid, whose own triangles cut up to 4% off these volumes."""
        found, centroid, _ = self.measures()
        assert found == pytest.approx(0.98 * volume(radii), rel=0.04)
        assert centroid == pytest.approx(centre, abs=0.05)
        return True


@pytest.fixture
def cell(tmp_path):
    """Loads m.tif, or another file, with these keys. `pixels` are written to it first."""

    def load(pixels=None, keys=SCALE, more="", overrides=(), name="m.tif", **options):
        if pixels is not None:
            tifffile.imwrite(tmp_path / name, pixels, **options)
        text = MODEL % ", ".join(filter(None, [f"mask = '{name}'", keys])) + more
        return Cell(parse_model(text, "m.toml", overrides, tmp_path))

    return load


@pytest.fixture
def refused(cell):
    def refuse(*arguments, **options):
        with pytest.raises(InputError, match=r"m\.toml:4: fields\.phi\.initial") as caught:
            cell(*arguments, **options)
        return str(caught.value)

    return refuse


@pytest.mark.parametrize(
    ("radii", "tilt", "sides"),
    [
        ((3, 3, 3), 0, (0.1, 0.1, 0.5)),
        ((4.5, 3.5, 2), 0, (0.1, 0.1, 0.5)),
        ((4, 3, 2), 0.5, (0.1, 0.1, 0.5)),
        ((4, 3, 2.5), 0.5, (0.5, 0.1, 0.125)),
        ((4, 3, 2.5), 0.5, (0.2, 0.2, 0.2)),
    ],
)
def test_an_ellipsoid_has_its_volume_centroid_and_area(cell, radii, tilt, sides):
    """Sharp terraces would add 28% to the area of a ball."""
    rotation, centre = Rotation.from_euler("yz", [tilt, tilt]).as_matrix(), (0.63, -0.41, 0.17)
    found = cell(
        ellipsoid(centre, radii, sides, rotation), f"scale = {list(sides)}", overrides=FINE
    )
    size, centroid, area = found.measures()
    assert size == pytest.approx(volume(radii), rel=0.015)
    assert centroid == pytest.approx(centre, abs=0.02)
    assert area == pytest.approx(3 * volume(radii) * elliprg(*np.power(radii, -2.0)), rel=0.01)
    assert not found.warning


def test_a_ball_has_the_resting_profile_and_no_terraces(cell):
    found = cell(
        ellipsoid((0, 0, 0.1), (3, 3, 3), (0.1, 0.1, 0.5)), "scale = [0.1, 0.1, 0.5]", "", FINE
    )
    offsets = np.moveaxis(np.indices(found.phi.shape), 0, -1) * 0.2 + found.first - (0, 0, 0.1)
    radius = np.linalg.norm(offsets, axis=-1)
    band = np.abs(radius - 3) < 0.4
    distance = 0.5 / 3 * np.arctanh((2 * found.phi - 1).clip(-1 + 1e-12, 1 - 1e-12))
    assert np.abs(distance - (3 - radius))[band].max() < 0.5 / 6  # a sixth of the z-step
    gradients = np.stack(np.gradient(distance, 0.2), axis=-1)[band]
    cosines = -np.sum(gradients * offsets[band], axis=-1) / radius[band]
    assert np.degrees(np.arccos(cosines / np.linalg.norm(gradients, axis=-1))).max() < 8
    # The Laplacian of the distance is the curvature, -2/r. Any unevenness raises its mean square.
    curvature = ndimage.laplace(distance)[band] / 0.2**2 * radius[band] / -2
    assert np.mean(curvature**2) == pytest.approx(1, abs=0.1)


def test_a_flat_face_stays_flat_and_an_arm_keeps_its_thickness(cell):
    x, y, z = np.moveaxis(voxels(), -1, 0)
    dome = (np.hypot(np.hypot(x + 2, y), z + 2) < 3) & (z > -2)
    arm = (np.hypot(y, z + 1) < 1) & (abs(x - 2) < 3)
    found = cell((dome | arm).astype(np.uint8), overrides=FINE)
    for point in ((-2.1, 0.1), (-3.5, 1.1), (3.5, 0.1)):
        assert found.at(*point, -2.1) < 0.5 < found.at(*point, -1.7)
    assert found.at(3.5, 0.1, -0.3) > 0.5 > found.at(3.5, 0.1, 0.1)
    assert found.measures()[0] == pytest.approx((dome | arm).sum() * np.prod(SIDES), rel=0.03)


@pytest.mark.parametrize(("keys", "up"), [("", 1), (", flip_z = true", -1)])
def test_a_chiral_shape_is_not_mirrored(cell, keys, up):
    """Three arms of different lengths: to the screen's right, to its top, and to later slices."""
    stack = np.zeros((16, 40, 60), np.uint8)
    stack[6:10, 16:24, 25:55] = stack[6:10, 4:24, 25:35] = stack[6:14, 16:24, 25:35] = 1
    found = cell(stack, SCALE + keys)
    for tip in np.diag([4.25, 3.25, 2.25 * up]):
        assert found.at(*tip) > 0.9 and found.at(*-tip) < 0.1


def imagej(**metadata):
    return {"imagej": True, "resolution": (5, 4), "metadata": {"axes": "ZYX", **metadata}}


OME = {"axes": "ZYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.25}
SIZES = {
    "ImageJ": imagej(unit="um", spacing=0.5),
    "another unit for z": imagej(unit="micron", zunit="nm", spacing=500),
    "OME": {"ome": True, "metadata": OME | {"PhysicalSizeZ": 500, "PhysicalSizeZUnit": "nm"}},
}


@pytest.mark.parametrize("options", SIZES.values(), ids=SIZES)
def test_the_voxel_size_comes_from_a_tiff(cell, options):
    found = cell(ellipsoid(), "", **options)
    assert found.is_ellipsoid() and not found.warning
    assert "voxels of 0.2 by 0.25 by 0.5" in found.model.starts["phi"].description
    assert "scale = [0.25, 0.3125, 0.625]" in cell(None, "scale = 0.25").warning


def test_a_scale_in_the_order_of_the_array_gets_a_warning(cell):
    assert "scale = [0.25, 0.25, 0.3]" in cell(ellipsoid(), "scale = [0.3, 0.25, 0.25]").warning


def test_a_step_that_is_missing_or_negative(cell, refused):
    for options in (imagej(unit="um"), {"ome": True, "metadata": OME}):
        assert "scale = [0.2, 0.25, 1]" in refused(ellipsoid(), "", **options)
    assert "sides of a voxel" in refused(ellipsoid(), "")
    assert "flip_z = true" in cell(ellipsoid(), "", **imagej(unit="um", spacing=-0.5)).warning
    flipped = cell(None, "flip_z = true")
    assert flipped.is_ellipsoid((1, -0.5, -0.3)) and not flipped.warning


def test_every_kind_of_file_gives_the_same_shape(tmp_path, cell):
    stack = ellipsoid()
    expected = cell(stack).phi
    first, *rest = (Image.fromarray(255 * plane) for plane in stack)
    first.save(tmp_path / "lzw.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    np.save(tmp_path / "m.npy", stack.astype(bool))
    for plane in stack:
        tifffile.imwrite(tmp_path / "appended.tif", plane, append=True)
    found = [cell(name=name) for name in ("lzw.tif", "m.npy", "appended.tif")]
    found += [
        cell(255 - 255 * stack),
        cell(stack, truncate=True, **imagej()),
        cell(stack, volumetric=True, tile=(16, 16, 16)),
        cell(stack[..., None] * np.uint8([255, 0, 0, 255]), photometric="rgb"),
        cell(stack, photometric="palette", colormap=np.tile(np.arange(256) * 257, (3, 1))),
    ]
    for start in found:
        assert np.array_equal(start.phi, expected) and not start.warning


def test_soft_edges_are_cut_halfway_and_a_photograph_is_refused(cell, refused):
    fine = ellipsoid(sides=np.divide(SIDES, 3)).astype(np.float32)
    found = cell(fine.reshape(16, 3, 40, 3, 60, 3).mean(axis=(1, 3, 5)))
    assert found.is_ellipsoid() and not found.warning
    photograph = np.random.default_rng(0).poisson(10 + 20 * ellipsoid()).astype(np.uint8)
    assert "Threshold or segment it" in refused(photograph)


def test_a_label_of_a_frame_of_a_hyperstack(cell, refused):
    left, right = ((-3, 0, 0), (2.5, 3, 2.5)), ((2, 1, 0.5), (2.5, 2, 2))
    movie = np.zeros((3, 16, 2, 40, 60), np.uint16)
    movie[2, :, 1] = 4 * ellipsoid(*left) + 5 * ellipsoid(*right)
    movie[1, :, 1] = ellipsoid()
    assert "each of time 0 to 2, channel 0 to 1" in refused(movie, **imagej(axes="TZCYX"))
    assert cell(None, f"{SCALE}, frame = [1, 1]").is_ellipsoid()
    assert cell(None, f"{SCALE}, frame = [2, 1], label = 5").is_ellipsoid(*right)
    listed = refused(None, f"{SCALE}, frame = [2, 1]")
    assert f"5 ({ellipsoid(*right).sum():,} voxels at x = 40, y = 16, z = 9)" in listed
    assert "frame [0, 0] is blank" in refused(None, f"{SCALE}, frame = [0, 0]")


def test_the_axis_of_the_slices_is_never_guessed_in_silence(tmp_path, cell, refused):
    assert "z_axis = 0" in refused(ellipsoid(), **imagej(axes="TYX"))
    assert cell(None, f"{SCALE}, z_axis = 0").is_ellipsoid()
    assert "no z_axis 1" in refused(None, f"{SCALE}, z_axis = 1")
    np.save(tmp_path / "m.npy", [0 * ellipsoid(), ellipsoid()])
    guessed = cell(None, f"{SCALE}, frame = 1", name="m.npy")
    assert guessed.is_ellipsoid() and "z_axis = 1" in guessed.warning
    np.save(tmp_path / "m.npy", np.stack([0 * ellipsoid(), ellipsoid()], axis=1))
    stated = cell(None, f"{SCALE}, frame = 1, z_axis = 0", name="m.npy")
    assert stated.is_ellipsoid() and not stated.warning


def test_center_places_the_centroid_and_the_box_must_hold_the_cell(cell, refused):
    assert cell(ellipsoid(), f"{SCALE}, center = [-2, 1, '-1/2']").is_ellipsoid((-2, 1, -0.5))
    assert "leaves the box" in refused(None, f"{SCALE}, center = [0, 0, 3]")
    assert "thinner than its interface" in refused(None, "scale = [0.02, 0.02, 0.05]")


def test_pieces(cell, refused):
    small = (-4.2, 3, -2), (1.4, 1.4, 1.4)
    stack = ellipsoid() + ellipsoid(*small)
    stack[1, 2, 50] = 1
    assert "2 pieces" in cell(stack).warning
    assert "a tracked cell is one piece" in refused(None, SCALE, TRACKED)
    largest = cell(None, f"{SCALE}, piece = 1", TRACKED)
    assert largest.is_ellipsoid() and not largest.warning
    assert cell(None, f"{SCALE}, piece = 2").measures()[1] == pytest.approx(small[0], abs=0.05)


def test_a_cavity_is_a_hole_but_a_tunnel_is_not(cell, refused):
    outer = (0, 0, 0), (4.5, 4, 3.2)
    hollow = ellipsoid(*outer) - ellipsoid((0, 0, 0), (1.5, 1.5, 1.3))
    assert cell(hollow).at(0.25, 0.25, 0.25) < 0.1
    assert "has 1. Set fill_holes = true" in refused(None, SCALE, TRACKED)
    assert cell(None, f"{SCALE}, fill_holes = true", TRACKED).is_ellipsoid(*outer)
    ring = ellipsoid(*outer) * (np.linalg.norm(voxels()[..., :2], axis=-1) > 1.5)
    assert cell(ring, SCALE, TRACKED).at(0.25, 0.25, 0.25) < 0.1


def test_a_cell_that_the_stack_cuts_off(cell):
    walls = {"grid.periodic": False}
    half = cell(ellipsoid((0, 0, -4), (4, 4, 3)), overrides=walls)
    assert "touches the first slice" in half.warning and half.at(0.25, 0.25, 3.75) < 1e-6
    assert "the last slice" in cell(ellipsoid((0, 0, 3), (3, 3, 3))).warning
    assert "edge of the image" in cell(ellipsoid((4, 0, 0)), SCALE, TRACKED).warning


def test_a_shape_that_is_mostly_a_thin_sheet_gets_a_warning(cell):
    stack = ellipsoid((0, 0, 0), (1.5, 1.5, 1.5), (0.2, 0.2, 0.2))
    stack[20, 5:-5, 5:-5] = 1
    assert "only a voxel or two thick" in cell(stack, "scale = 0.2").warning


def test_keys_and_files_for_another_number_of_axes(tmp_path, cell, refused, monkeypatch):
    assert "one flat image" in refused(ellipsoid()[8])
    assert "a list of 3, [x, y, z]" in refused(ellipsoid(), "scale = [0.2, 0.25]")
    assert "center has 2 entries" in refused(None, f"{SCALE}, center = [0, 0]")
    assert "in one unit" in refused(None, "scale = [0.2, 0.25, 500]")
    assert "only one z-stack" in refused(None, f"{SCALE}, frame = 3")
    flat = {"grid.bounds": [[-6, 6], [-5, 5]], "grid.shape": [24, 20]}
    assert "stack of 16 frames" in refused(None, "scale = 0.2", overrides=flat)
    assert "frame picks a slice" in refused(None, "scale = 0.2, flip_z = true", overrides=flat)
    (tmp_path / "cell.csv").write_text("0,0\n3,0\n0,3")
    with pytest.raises(InputError, match="cell.csv: an outline is flat"):
        parse_model(MODEL % "outline = 'cell.csv'", folder=tmp_path)
    monkeypatch.setattr(limits, "MASK_VOXELS", 1000)
    assert "more than 1,000 voxels" in refused()


def test_a_stored_model_gives_the_same_start_or_keeps_its_own(tmp_path, cell):
    model = cell(ellipsoid(), "flip_z = true, center = [0, 1, 0]", **SIZES["ImageJ"]).model
    model, start = pickle.loads(pickle.dumps(model)), model.starts["phi"].values
    (tmp_path / "run/data").mkdir(parents=True)
    for name, content in model.data_files.items():
        (tmp_path / "run" / name).write_bytes(content)
    stored = parse_document(model.to_toml(), "model.toml", tmp_path / "run")
    assert np.array_equal(checked_model(stored, "model.toml").starts["phi"].values, start)
    data = DataCache(stored=StoredStarts(first_frame=lambda: {"phi": start[::-1] / 2}))
    kept = checked_model(stored, "model.toml", data=data)
    assert np.array_equal(kept.starts["phi"].values, start[::-1] / 2)


def test_the_picture_of_a_start_cuts_through_the_cell():
    x, y, z = coordinates = [np.arange(n, dtype=float) for n in (12, 10, 8)]
    nodes = np.meshgrid(x, y, z, indexing="ij")
    phi = 1.0 * ((nodes[0] - 9) ** 2 + (nodes[1] - 2) ** 2 + (nodes[2] - 6) ** 2 < 2)
    figure = start_figure({"c": nodes[2], "phi": phi}, coordinates, {"phi": "m.tif"})
    panels = [(a.get_title(), a.get_xlabel(), a.get_ylabel()) for a in figure.axes[:3]]
    assert panels == [
        ("phi at t = 0, z = 6\nm.tif", "x", "y"),
        ("phi at t = 0, y = 2", "x", "z"),
        ("phi at t = 0, x = 9", "y", "z"),
    ]
    assert np.array_equal(figure.axes[1].collections[0].get_array(), phi[:, 2].T)
    assert [axis.collections[0].get_clim() for axis in figure.axes[3:]] == [(0, 7)] * 3
