import io

import numpy as np
import pytest
import tifffile
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

from dicty_pde.model import parse_model

TRACKED = "track.cell = 'phi'"
# Centres and semi-axes, with the image's middle at the origin and y upwards. The two cells touch.
LEFT, RIGHT = ((-25, 8), (20, 14)), ((10, 4), (16, 25))


def ellipse(centre, radii, finer=1):
    rows, columns = (np.indices((80 * finer, 110 * finer)) + 0.5) / finer
    return np.hypot((columns - 55 - centre[0]) / radii[0], (40 - rows - centre[1]) / radii[1]) < 1


def labels(left, right, dtype=np.uint8, background=0):
    image = np.full((80, 110, *np.shape(left)), background, dtype)
    image[ellipse(*LEFT)], image[ellipse(*RIGHT)] = left, right
    return image


def moving(count, dtype=np.uint8):
    """Frame n has the ellipse at x = 5 n - 20."""
    return np.array([ellipse((5 * n - 20, 3), (18, 12)) for n in range(count)]).astype(dtype)


def white(mask):
    return Image.fromarray((255 * mask).astype(np.uint8))


@pytest.mark.parametrize(
    ("dtype", "left", "right"),
    [
        ("uint8", 254, 255),
        ("uint8", 1, 200),
        ("int8", -3, 2),
        (">u2", 65534, 65535),
        ("int32", 70000, 70001),
        ("uint32", 2**32 - 2, 2**32 - 1),
        ("int64", 2**60, 2**60 + 1),
        ("uint64", 1, 2),
        ("float16", 4, 5),
        ("float32", 0.1, 0.2),
        ("float64", 1e-9, 3),
    ],
)
def test_touching_labels_stay_apart_at_any_depth(tmp_path, cell, refused, dtype, left, right):
    tifffile.imwrite(tmp_path / "m.tif", labels(left, right, dtype), compression="zlib")
    assert cell(f"mask = 'm.tif', scale = 1, label = {left}").is_ellipse(*LEFT)
    assert cell(f"mask = 'm.tif', scale = 1, label = {right}").is_ellipse(*RIGHT)
    message = refused("mask = 'm.tif', scale = 1")
    assert f"2 labels: {left} (" in message
    assert f"{right} ({ellipse(*RIGHT).sum():,} pixels at x = 65, y = 36)" in message


def test_labels_in_other_files(tmp_path, cell, refused):
    Image.fromarray(labels(300, 301, np.uint16)).save(tmp_path / "deep.png")
    np.save(tmp_path / "array.npy", labels(300, 301, float, background=np.nan))
    Image.fromarray(labels(300, 301, np.int32)).save(tmp_path / "lzw.tif", compression="tiff_lzw")
    for name in ("deep.png", "array.npy", "lzw.tif"):
        assert cell(f"mask = '{name}', scale = 1, label = 301").is_ellipse(*RIGHT)
    assert "there is no label 0" in refused("mask = 'deep.png', scale = 1, label = 0")
    assert "there is no label 7" in refused("mask = 'deep.png', scale = 1, label = 7")


@pytest.mark.parametrize("name", ["m.png", "m.tif", "m.bmp", "m.gif"])
def test_a_palette_gives_numbers_and_colours(tmp_path, cell, name):
    image = Image.fromarray(labels(1, 2))
    image.putpalette([0, 0, 0, 255, 0, 0, 254, 0, 0])
    image.save(tmp_path / name)
    assert cell(f"mask = '{name}', scale = 1, label = 2").is_ellipse(*RIGHT)
    assert cell(f"mask = '{name}', scale = 1, label = '#FF0000'").is_ellipse(*LEFT)


@pytest.mark.parametrize("name", ["m.png", "m.tif"])
def test_colours_are_labels(tmp_path, cell, refused, name):
    Image.fromarray(labels((255, 0, 0), (0, 255, 0))).save(tmp_path / name)
    assert cell(f"mask = '{name}', scale = 1, label = '#00ff00'").is_ellipse(*RIGHT)
    assert '"#ff0000" (' in refused(f"mask = '{name}', scale = 1")


def test_a_list_joins_labels_and_a_parameter_may_name_one(tmp_path, cell):
    Image.fromarray(labels(4, 5)).save(tmp_path / "m.png")
    for both in ("[4, 5]", "'all'"):
        joined = cell(f"mask = 'm.png', scale = 1, label = {both}")
        assert joined.area == pytest.approx(np.pi * (20 * 14 + 16 * 25), rel=0.01)
    named = cell("mask = 'm.png', scale = 1, label = 'which'", "parameters.which = '2 + 3'")
    assert named.is_ellipse(*RIGHT) and not named.warning


def test_a_tissue_without_background_lists_its_largest_cells(tmp_path, cell, refused):
    rows, columns = np.indices((80, 110))
    tissue = (1 + rows // 4 * 28 + columns // 4).astype(np.uint16)
    tissue[ellipse(*LEFT)] = 999
    Image.fromarray(tissue).save(tmp_path / "m.png")
    assert "from 1 to 999, the largest" in refused("mask = 'm.png', scale = 1")
    assert cell("mask = 'm.png', scale = 1, label = 999").is_ellipse(*LEFT)


def test_a_thin_label_is_not_taken_for_a_soft_edge(tmp_path, cell):
    body = ellipse(*LEFT)
    Image.fromarray((body + 1 * ndimage.binary_erosion(body)).astype(np.uint8)).save(
        tmp_path / "m.png"
    )
    assert "label = [2]" in cell("mask = 'm.png', scale = 1").warning
    assert cell("mask = 'm.png', scale = 1, label = [1, 2]").is_ellipse(*LEFT)


@pytest.mark.parametrize("kind", ["resampled", "blurred", "noisy", "jpeg", "jpeg as png", "gif"])
def test_soft_edges_are_no_labels(tmp_path, cell, kind):
    sharp = ellipse(*LEFT).astype(np.float32)
    soft = white(ellipse(*LEFT, finer=4)).reduce(4)
    compressed = io.BytesIO()
    white(sharp).save(compressed, "JPEG", quality=60)
    noise = np.random.default_rng(0).normal(0, 0.005, sharp.shape).astype(np.float32)
    image, name = {
        "resampled": (soft, "m.png"),
        "blurred": (Image.fromarray(ndimage.gaussian_filter(sharp, 1)), "m.tif"),
        "noisy": (Image.fromarray(sharp + noise), "m.tif"),
        "jpeg": (Image.open(compressed).convert("RGB"), "m.jpg"),
        "jpeg as png": (Image.open(compressed), "m.png"),
        "gif": (soft, "m.gif"),
    }[kind]
    image.save(tmp_path / name)
    found = cell(f"mask = '{name}', scale = 1")
    assert found.is_ellipse(*LEFT) and not found.warning


def test_soft_edges_do_not_merge_labels(tmp_path, cell, refused):
    fine = (200 * ellipse(*LEFT, finer=4)).astype(np.uint8)
    fine[ellipse(*RIGHT, finer=4)] = 240
    Image.fromarray(fine).reduce(4).save(tmp_path / "m.png")
    assert "2 labels: 200 (" in refused("mask = 'm.png', scale = 1")
    assert cell("mask = 'm.png', scale = 1, label = 240").is_ellipse(*RIGHT)
    Image.fromarray(labels(200, 240)).save(tmp_path / "grey.jpg")
    Image.fromarray(labels((255, 0, 0), (0, 255, 0))).save(tmp_path / "colour.jpg")
    for name in ("grey.jpg", "colour.jpg"):
        assert "JPEG changes its values" in refused(f"mask = '{name}', scale = 1")


def test_a_photograph_is_refused(tmp_path, refused):
    glow = 200 * ndimage.gaussian_filter(ellipse(*LEFT).astype(float), 6)
    for pixels in (glow, np.random.default_rng(0).poisson(glow / 10 + 3)):
        Image.fromarray(pixels.astype(np.uint8)).save(tmp_path / "m.png")
        assert "Threshold or segment it" in refused("mask = 'm.png', scale = 1, label = 10")


STACKS = {
    "three as planes": (3, {"photometric": "rgb", "planarconfig": "separate"}),
    "four as planes": (4, {"photometric": "rgb", "planarconfig": "separate"}),
    "bare planes": (3, {"photometric": "rgb", "planarconfig": "separate", "metadata": None}),
    "pages": (5, {}),
    "no metadata": (5, {"metadata": None}),
    "ImageJ": (3, {"imagej": True}),
    "ImageJ, one page listed": (5, {"imagej": True, "truncate": True}),
    "OME": (5, {"ome": True, "metadata": {"axes": "TYX"}}),
    "BigTIFF in tiles": (5, {"bigtiff": True, "tile": (32, 32)}),
    "volume": (5, {"volumetric": True, "tile": (16, 16, 16)}),
}


@pytest.mark.parametrize(("count", "options"), STACKS.values(), ids=STACKS)
def test_a_frame_of_a_tiff_stack(tmp_path, cell, refused, count, options):
    tifffile.imwrite(tmp_path / "m.tif", moving(count), **options)
    assert f"stack of {count} frames, 0 to {count - 1}" in refused("mask = 'm.tif', scale = 1")
    assert cell("mask = 'm.tif', scale = 1, frame = 2").is_ellipse((-10, 3), (18, 12))
    for frame in (-1, count):
        assert f"no frame {frame}" in refused(f"mask = 'm.tif', scale = 1, frame = {frame}")


def test_a_frame_of_other_stacks(tmp_path, cell):
    first, *rest = map(white, moving(3))
    first.save(tmp_path / "lzw.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    for name in ("m.gif", "m.png"):
        first.save(tmp_path / name, save_all=True, append_images=rest)
    for frame in moving(3):
        tifffile.imwrite(tmp_path / "appended.tif", frame, append=True)
    np.save(tmp_path / "m.npy", moving(3, bool))
    for name in ("lzw.tif", "m.gif", "m.png", "appended.tif", "m.npy"):
        found = cell(f"mask = '{name}', scale = 1, frame = 'n - 1'", "parameters.n = 2")
        assert found.is_ellipse((-15, 3), (18, 12))


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "TCYX"}},
        {"photometric": "rgb", "planarconfig": "separate"},
    ],
)
def test_a_hyperstack_takes_an_index_for_each_axis(tmp_path, cell, refused, options):
    tifffile.imwrite(tmp_path / "m.tif", moving(6).reshape(2, 3, 80, 110), **options)
    assert "as in frame = [0, 0]" in refused("mask = 'm.tif', scale = 1, frame = 1")
    assert cell("mask = 'm.tif', scale = 1, frame = [1, 1]").is_ellipse((0, 3), (18, 12))


def test_planes_that_show_one_shape_are_a_picture_in_colour(tmp_path, cell):
    yellow = (ellipse(*LEFT) * np.reshape([0, 255, 255], (3, 1, 1))).astype(np.uint8)
    tifffile.imwrite(tmp_path / "m.tif", yellow, photometric="rgb", planarconfig="separate")
    assert cell("mask = 'm.tif', scale = 1").is_ellipse(*LEFT)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"metadata": None}])
def test_a_stack_that_is_cut_short_is_refused(tmp_path, refused, options, caplog):
    tifffile.imwrite(tmp_path / "m.tif", moving(5), **options)
    (tmp_path / "m.tif").write_bytes((tmp_path / "m.tif").read_bytes()[:20000])
    assert "damaged" in refused("mask = 'm.tif', scale = 1")
    assert not caplog.records


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_rotated_or_flipped_tiff_reads_as_it_is_viewed(tmp_path, cell, orientation, compression):
    seen = ellipse(*LEFT)
    stored = {2: seen[:, ::-1], 3: seen[::-1, ::-1], 4: seen[::-1], 5: seen.T}
    stored |= {6: np.rot90(seen), 7: seen[::-1, ::-1].T, 8: np.rot90(seen, -1)}
    image = white(stored[orientation])
    image.save(tmp_path / "m.tif", tiffinfo={274: orientation}, compression=compression)
    assert cell("mask = 'm.tif', scale = 1").is_ellipse(*LEFT)


def imagej(x, y, **units):
    return {"imagej": True, "resolution": (1 / x, 1 / y), "metadata": units}


SIZES = {
    "ImageJ": imagej(0.8, 1.25, unit="um"),
    "escaped micro sign": imagej(0.8, 1.25, unit="\\u00B5m"),
    "two units": imagej(0.8, 1250, unit="micron", yunit="nm"),
    "centimetres": {"resolution": (12500, 8000), "resolutionunit": "CENTIMETER"},
    "OME": {
        "ome": True,
        "metadata": {"PhysicalSizeX": 800, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 1.25},
    },
}


@pytest.mark.parametrize("options", SIZES.values(), ids=SIZES)
def test_the_pixel_size_comes_from_a_tiff(tmp_path, cell, options):
    tifffile.imwrite(tmp_path / "m.tif", ellipse(*LEFT).astype(np.uint8), **options)
    for keys in ("", ", scale = [0.8, '5/4']"):
        found = cell("mask = 'm.tif'" + keys)
        assert found.is_ellipse((-20, 10), (16, 17.5)) and not found.warning
    square = cell("mask = 'm.tif', scale = 1")
    assert square.is_ellipse(*LEFT) and "scale = [1, 1.5625]" in square.warning


@pytest.mark.parametrize(
    "options",
    [{}, {"resolution": (300, 300), "resolutionunit": "INCH"}, imagej(1, 1, unit="pixel")],
)
def test_a_printers_resolution_is_no_pixel_size(tmp_path, refused, options):
    tifffile.imwrite(tmp_path / "m.tif", ellipse(*LEFT).astype(np.uint8), **options)
    assert "as in scale = 0.1" in refused("mask = 'm.tif'")


def test_a_scale_bar_is_a_piece(tmp_path, cell, refused):
    image = ellipse(*LEFT)
    image[70:74, 70:100] = True
    white(image).save(tmp_path / "m.png")
    message = refused("mask = 'm.png', scale = 1", TRACKED)
    assert "2 pieces" in message and "scale bar" in message and "piece = 1" in message
    assert cell("mask = 'm.png', scale = 1, piece = 1", TRACKED).is_ellipse(*LEFT)
    assert "no piece 3" in refused("mask = 'm.png', scale = 1, piece = 3")
    assert "one piece" in refused("mask = 'm.png', scale = 1, piece = 'all'", TRACKED)
    both, confirmed = (cell("mask = 'm.png', scale = 1" + keys) for keys in ("", ", piece = 'all'"))
    assert both.area == confirmed.area == pytest.approx(image.sum(), rel=0.01)
    assert 'piece = "all"' in both.warning and not confirmed.warning


def test_a_watershed_line_parts_cells(tmp_path, cell):
    image = ellipse((0, 0), (30, 30))
    image[:, 50] = False
    white(image).save(tmp_path / "m.png")
    assert "2 pieces" in cell("mask = 'm.png', scale = 1", TRACKED).warning
    smaller = cell("mask = 'm.png', scale = 1, piece = 2", TRACKED)
    assert smaller.area == pytest.approx(image[:, :50].sum(), rel=0.01)


def test_a_tracked_cell_has_no_holes_and_is_not_cut_off(tmp_path, cell, refused):
    white(ellipse(*LEFT) & ~ellipse((-22, 8), (5, 5))).save(tmp_path / "m.png")
    assert "fill_holes = true" in refused("mask = 'm.png', scale = 1", TRACKED)
    filled = cell("mask = 'm.png', scale = 1, fill_holes = true", TRACKED)
    assert filled.is_ellipse(*LEFT) and not filled.warning
    white(ellipse((45, 0), (20, 14))).save(tmp_path / "m.png")
    assert "cut off" in cell("mask = 'm.png', scale = 1", TRACKED).warning


@pytest.mark.parametrize("margin", [1, 6, ((6, 6), (0, 0))])
def test_label_leaves_out_a_white_margin(tmp_path, cell, margin):
    white(np.pad(ellipse(*LEFT), margin, constant_values=True)).save(tmp_path / "m.png")
    assert "set label = 255" in cell("mask = 'm.png', scale = 1").warning
    found = cell("mask = 'm.png', scale = 1, label = 255")
    assert found.is_ellipse(*LEFT) and not found.warning


def test_a_cell_that_touches_the_margin(tmp_path, cell):
    shape = ellipse((-45, 0), (20, 14))
    white(np.pad(shape, 4, constant_values=True)).save(tmp_path / "m.png")
    assert "set label = 255" in cell("mask = 'm.png', scale = 1").warning
    found = cell("mask = 'm.png', scale = 1, label = 255")
    assert found.area == pytest.approx(shape.sum(), rel=0.01)


@pytest.mark.parametrize(("colours", "label"), [("gray", "255"), ("viridis", '"#fde724"')])
def test_a_figure_with_axes(tmp_path, cell, refused, colours, label):
    figure = Figure(figsize=(4, 3))
    axes = figure.add_axes((0.15, 0.15, 330 / 400, 240 / 300))
    axes.imshow(ellipse(*LEFT, finer=8), cmap=colours)
    figure.savefig(tmp_path / "m.png", dpi=100)
    assert f"label = {label}" in refused("mask = 'm.png', scale = '1/3'")
    found = cell(f"mask = 'm.png', scale = '1/3', label = {label}, center = [0, 0]")
    assert found.is_ellipse((0, 0), LEFT[1])


def test_a_cell_that_fills_most_of_the_edge(tmp_path, cell):
    rows, columns = np.abs(np.indices((60, 80)) - np.reshape([29.5, 39.5], (2, 1, 1)))
    white(rows + columns < 60).save(tmp_path / "m.png")
    assert "cropped tightly" in cell("mask = 'm.png', scale = 1").warning
    octagon = cell("mask = 'm.png', scale = 1, label = 255")
    assert octagon.area == pytest.approx((rows + columns < 60).sum(), rel=0.01)
    white(ellipse((30, 0), (70, 90))).save(tmp_path / "m.png")
    assert "or set label = 255" in cell("mask = 'm.png', scale = 1").warning


def test_a_pickle_is_never_loaded(tmp_path, refused):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "cell_seg.npy", {"masks": Trap()})
    assert "Save the masks as PNG or TIFF" in refused("mask = 'cell_seg.npy', scale = 1")
    assert "NumPy" in refused("outline = 'cell_seg.npy'")
    assert not (tmp_path / "sprung").exists()


def test_the_stored_model_repeats_every_choice(tmp_path, cell):
    stack = np.array([labels(1, 2), labels(2, 1)])
    tifffile.imwrite(tmp_path / "m.tif", stack, **imagej(0.8, 1.25, unit="um"))
    model = cell("mask = 'm.tif', frame = 1, label = [2], piece = 1, fill_holes = true").model
    (tmp_path / "run/data").mkdir(parents=True)
    for name, content in model.data_files.items():
        (tmp_path / "run" / name).write_bytes(content)
    again = parse_model(model.to_toml(), folder=tmp_path / "run")
    np.testing.assert_array_equal(again.starts["phi"].values, model.starts["phi"].values)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("frame = 0.5", "whole number"),
        ("frame = 1", "only one frame"),
        ("label = true", "a number or a name"),
        ("label = []", "one value or a list"),
        ("piece = 0", "whole number from 1"),
        ("scale = [1, 2, 3]", "a list of 2"),
        ("scale = [1, -1]", "must be positive"),
        ("columns = [1, 2]", "does not go with 'mask'"),
    ],
)
def test_refused_keys(tmp_path, refused, keys, cause):
    tifffile.imwrite(tmp_path / "m.tif", moving(1)[0], **imagej(1, 1, unit="um"))
    assert cause in refused(f"mask = 'm.tif', {keys}")
