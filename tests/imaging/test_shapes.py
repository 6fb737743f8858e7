import numpy as np
import pytest
from PIL import Image

from dicty_pde.errors import InputError
from dicty_pde.model import parse_model

MODEL = """
grid = { bounds = [[-6, 6], [-5, 5]], shape = [60, 40] }
time = { end = 1, dt = 1 }
parameters.epsilon = 0.8
fields.phi.initial = { %s, width = "epsilon" }
"""
X, Y = np.meshgrid(np.linspace(-5.9, 5.9, 60), np.linspace(-4.875, 4.875, 40), indexing="ij")
CORNERS = [(-1.5, -2.25), (3.5, -2.25), (3.5, 1.5), (-1.5, 1.5)]


def start(folder, keys):
    return parse_model(MODEL % keys, folder=folder).starts["phi"].values


def profile(distance):
    return (1 + np.tanh(3 * distance / 0.8)) / 2


def rectangle(centre=(1, -0.375)):
    """The profile of CORNERS, from the exact distance to a rectangle's nearest periodic image."""
    beyond_x = np.abs((X - centre[0] + 6) % 12 - 6) - 2.5
    beyond_y = np.abs((Y - centre[1] + 5) % 10 - 5) - 1.875
    outside = np.hypot(beyond_x.clip(0), beyond_y.clip(0))
    return profile(-outside - np.maximum(beyond_x, beyond_y).clip(None, 0))


def table(row, heading="", corners=CORNERS):
    return heading + "".join(row.format(x=x, y=y, n=n + 1) for n, (x, y) in enumerate(corners))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(table("{x},{y}\n", "X,Y\n").encode(), id="ImageJ coordinates"),
        pytest.param(table("{x}\t{y}\r\n").encode(), id="ImageJ text"),
        pytest.param(table("{n},9,{x},{y}\n", " ,Area,X,Y\n").encode(), id="ImageJ results"),
        pytest.param(table("{n}\t{x}\t{y}\n").encode(), id="numbered rows"),
        pytest.param(table("{y},{x}\n", "y,x\n").encode("utf-8-sig"), id="y first"),
        pytest.param(table("  {x:.6e}  {y:.6e}\n", "# x y\n").encode(), id="savetxt"),
        pytest.param(
            table("{x}, {y}\n", corners=CORNERS[::-1] + CORNERS[3:]).encode(), id="closed"
        ),
        pytest.param(table("{x}\t{y}\n").replace("-", "\u2212").encode("utf-16"), id="UTF-16"),
        pytest.param(table('"{x}","{y}"\n').replace(".", ",").encode(), id="quoted commas"),
        pytest.param(
            table("{x};{y};\n;;\n", "sep=;\nZelle 1;;\nX (µm);Y (µm);\n")
            .replace(".", ",")
            .encode("cp1252"),
            id="German spreadsheet",
        ),
    ],
)
def test_an_outline_gives_the_exact_profile(tmp_path, content):
    (tmp_path / "cell.csv").write_bytes(content)
    np.testing.assert_allclose(start(tmp_path, "outline = 'cell.csv'"), rectangle(), atol=1e-12)


def test_an_outline_in_pixels_is_scaled_flipped_and_placed(tmp_path):
    pixels = [(200 + 20 * x, 300 - 20 * y) for x, y in CORNERS]
    (tmp_path / "cell.csv").write_text(table("{x},{y}\n", corners=pixels))
    placed = start(tmp_path, "outline = 'cell.csv', scale = 0.05, center = [3, 0]")
    np.testing.assert_allclose(placed, rectangle((3, 0)), atol=1e-12)
    (tmp_path / "cell.csv").write_text(table("{x},{y}\n", corners=[(x, -y) for x, y in CORNERS]))
    flipped = start(tmp_path, "outline = 'cell.csv', flip_y = true")
    np.testing.assert_allclose(flipped, rectangle(), atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("X,Y\n0,0\n3,0\n3,n/a\n0,3", "line 4: .*'n/a'"),
        ("X,Y\n0,\n3,0\n3,3\n0,3", "line 2"),
        ("X,Y\nNaN,0\n3,0\n3,3\n0,3", "line 2: .*'NaN'"),
        ("NaN,0\n3,0\n3,3\n0,3", "line 1: .*'NaN'"),
        ("X,Y\n0,5,0,5\n3,5,0,5\n3,5,3,5", "line 2: more cells than headings"),
        ("0,5,0,5\n3,5,0,5\n3,5,3,5", "4 columns"),
        ("0;0\n1,200;0\n900;800", "line 2: .*thousands"),
        ("0,0\n3,3\n3,0\n0,3", "crosses itself"),
        ("0,0\n1,1\n2,2", "encloses nothing"),
        ("0,0\n300,0\n300,300", "leaves the box"),
        ("0,0\n0.3,0\n0.3,0.3", "thinner than its interface"),
        ("0,0\n1,1\n0,0", "three different points"),
        ("0,0\n1e999,0\n3,3", "line 2: .*limit"),
        ("", "no rows"),
    ],
)
def test_refused_outline(tmp_path, text, cause):
    (tmp_path / "cell.csv").write_text(text)
    with pytest.raises(InputError, match=f"fields.phi.initial.outline: cell.csv: .*{cause}"):
        start(tmp_path, "outline = 'cell.csv'")


def disc(radius=60):
    """20 pixels right of the image's middle and 10 above it."""
    rows, columns = np.indices((180, 220)) + 0.5
    return np.hypot(columns - 130, rows - 80) < radius


def transparent():
    colours = np.random.default_rng(0).integers(0, 255, (180, 220, 3)) * ~disc()[..., None]
    return np.dstack([colours, 255 * disc()]).astype(np.uint8)


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("white.png", (255 * disc()).astype(np.uint8)),
        ("black.png", (255 * ~disc()).astype(np.uint8)),
        ("bits.bmp", disc()),
        ("label.tif", disc().astype(np.uint16)),
        ("float.tif", disc().astype(np.float32)),
        ("lossy.jpg", (255 * disc()).astype(np.uint8)),
        ("red.gif", (disc()[..., None] * (255, 0, 0)).astype(np.uint8)),
        ("cutout.png", transparent()),
    ],
)
def test_a_mask_gives_the_profile_to_a_third_of_a_pixel(tmp_path, name, pixels):
    Image.fromarray(pixels).save(tmp_path / name)
    values = start(tmp_path, f"mask = '{name}', scale = 0.05")
    steepest = 1.5 / 0.8
    assert np.abs(values - profile(3 - np.hypot(X - 1, Y - 0.5))).max() < steepest * 0.05 / 3


def test_a_hole_stays_a_hole_and_center_places_the_centroid(tmp_path):
    Image.fromarray(disc(70) & ~disc(30)).save(tmp_path / "ring.png")
    values = start(tmp_path, "mask = 'ring.png', scale = 0.05, center = [-1, 0]")
    ring = profile(1 - np.abs(np.hypot(X + 1, Y) - 2.5))
    np.testing.assert_allclose(values, ring, atol=0.04)


def test_refused_masks(tmp_path):
    Image.fromarray(np.zeros((9, 9), np.uint8)).save(tmp_path / "blank.png")
    Image.fromarray((100 * disc() + 100 * disc(20)).astype(np.uint8)).save(tmp_path / "grey.png")
    slices = [Image.fromarray(disc()), Image.fromarray(disc(20))]
    slices[0].save(tmp_path / "stack.tif", save_all=True, append_images=slices[1:])
    (tmp_path / "text.png").write_text("%!PS-Adobe-3.0 EPSF-3.0")
    causes = {"blank.png": "blank", "grey.png": "2 labels", "stack.tif": "stack"}
    for name, cause in (causes | {"text.png": "not a readable", "no.png": "No such"}).items():
        with pytest.raises(InputError, match=cause):
            start(tmp_path, f"mask = '{name}', scale = 0.05")
    with pytest.raises(InputError, match="length of one pixel"):
        start(tmp_path, "mask = 'grey.png', label = 200")
