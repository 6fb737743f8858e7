"""Pages, figures, movies and the live view of runs on three axes."""

import base64
import io
import json
import shutil
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dicty_pde import open_run, parse_model, solve, write_report
from dicty_pde.report.content.gather import gather_run
from dicty_pde.report.content.slices import read_slice_films
from dicty_pde.report.figures.live import LiveView
from dicty_pde.report.figures.scenes.solids import snapshots_figure

MODELS = Path(__file__).parents[1] / "workflow" / "models"
# A dome on the floor and a ball, of which only the ball carries a species, and a vector field.
STILL_LIFE = """title = "</script><img src=x onerror=alert(1)>"
grid = { bounds = [[0, 8], [0, 4], [0, 6]], shape = [40, 24, 24], periodic = false }
time = { end = 1, dt = 0.5 }
track.cell = ["ball", "dome"]
fields.dome.initial = "(1 + tanh(3*(1.5 - sqrt((x - 2)^2 + (y - 2)^2 + z^2))))/2"
fields.ball.initial = "(1 + tanh(3*(1.2 - sqrt((x - 6)^2 + (y - 2)^2 + (z - 4)^2))))/2"
fields.m = { inside = "ball", initial = "z" }
fields.u.initial = "[z - 3, 0, 4 - x]"
"""


def solved(factory, model):
    return solve(model, seed=0, out=factory.mktemp("run") / "run", report=False, progress=False)


@pytest.fixture(scope="module")
def glider(tmp_path_factory):
    return solved(tmp_path_factory, MODELS / "glider.toml")


@pytest.fixture(scope="module")
def still_life(tmp_path_factory):
    return solved(tmp_path_factory, parse_model(STILL_LIFE))


@pytest.fixture(scope="module")
def untracked(tmp_path_factory):
    return solved(tmp_path_factory, parse_model(STILL_LIFE, overrides={"track": False}))


def shown(page):
    page.wait_for_selector("body[data-drawn]", state="attached")
    return page


def picture(canvas):
    """What the canvas shows to the left of its colour bar and below its legend."""
    address = canvas.evaluate("canvas => canvas.toDataURL()")
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))), int)
    return pixels[45:, :-75, :3]


def yellow(pixels):
    """Marks the pixels at the top of the colour scale, however they are lit."""
    red, green, blue = np.moveaxis(pixels[..., :3].astype(int), -1, 0)
    return (np.abs(red - green) < 0.2 * green) & (green > 1.7 * blue + 20)


def purple(pixels):
    red, green, blue = np.moveaxis(pixels[..., :3].astype(int), -1, 0)
    return (blue > green + 25) & (red > green + 10) & (blue < 140)


def middle(mask):
    """The mean position of the marked pixels, from the left and from the top."""
    return np.argwhere(mask).mean(axis=0)[::-1]


def drag(page, canvas, right, down=0):
    canvas.evaluate("canvas => canvas.scrollIntoView({block: 'center'})")
    x, y = (canvas.bounding_box()[side] + 200 for side in "xy")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=2)
    page.mouse.up()


def test_the_reader_turns_the_cell_plays_it_and_chooses_its_colours(glider, open_page):
    """The spot faces -y. The view starts 30° from there towards +x, and 22° above it."""
    page = shown(open_page(write_report(glider)))
    close = page.locator("#close")
    first = picture(close)
    body = np.argwhere(purple(first) | yellow(first))
    radius, centre = np.ptp(body[:, 0]) / 2, (body.min(axis=0) + body.max(axis=0))[::-1] / 2

    def spot():
        return (middle(yellow(picture(close))) - centre) / radius

    assert spot() == pytest.approx((-0.5, np.cos(np.pi / 6) * np.sin(np.radians(22))), abs=0.1)
    drag(page, close, 60 / 0.45, -22 / 0.45)
    assert spot() == pytest.approx((0.5, 0), abs=0.1)
    for _ in range(3):
        page.keyboard.press("ArrowLeft")
    assert spot() == pytest.approx((0, 0), abs=0.1)
    touch = page.context.new_cdp_session(page)
    y = close.bounding_box()["y"] + 200
    for kind, across in (("Start", [700]), ("Move", [900]), ("Move", [1100]), ("End", [])):
        points = [{"x": x, "y": y} for x in across]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.evaluate("new Promise(requestAnimationFrame)")
    assert not yellow(picture(close)).any()  # half a turn
    page.keyboard.press("Home")
    assert np.array_equal(picture(close), first)

    assert page.locator("#signal option").all_inner_texts() == ["c", "normal velocity"]
    page.select_option("#signal", "normal velocity")
    assert not yellow(picture(close)).any()
    page.select_option("#signal", "c")
    at_end = middle(yellow(picture(page.locator("#whole"))))
    page.fill("#time", "0")
    assert middle(yellow(picture(page.locator("#whole"))))[1] > at_end[1] + 10  # it rises
    page.click("#play")
    page.locator("#clock", has_text="t = 0.6").wait_for()
    assert middle(yellow(picture(page.locator("#whole")))) == pytest.approx(at_end)
    assert {"Pseudopods", "Surface", "Motion"} <= set(page.locator("h2").all_inner_texts())


def test_the_reader_chooses_a_slice_and_users_text_stays_text(untracked, open_page):
    page = shown(open_page(write_report(untracked)))
    assert (page.inner_text("h1"), page.locator("img").count()) == (untracked.model.title, 0)
    ball = page.locator(".slice").nth(1)
    page.select_option("#across", "y")
    assert ball.get_attribute("aria-label") == "ball at t = 1, y = 2.083"
    pixels = picture(ball)
    (top, left), (bottom, right) = np.quantile(np.argwhere(purple(pixels)), [0, 1], axis=0)
    top -= 45 - 26  # the picture begins above the part that is read
    place = (middle(yellow(pixels)) - (left, bottom)) / (right - left, top - bottom)
    assert place == pytest.approx((6 / 8, 4 / 6), abs=0.01)
    page.fill("#position", "0")
    assert not yellow(picture(ball)).any()
    page.select_option("#across", "x")
    page.fill("#position", "30")
    assert ball.get_attribute("aria-label") == "ball at t = 1, x = 6.1"
    assert yellow(picture(ball)).any()


def test_a_tissue_is_turned_coloured_and_cut(tmp_path_factory, open_page):
    run = solved(tmp_path_factory, MODELS / "balls.toml")
    page = shown(open_page(write_report(run)))
    tissue = page.locator("#tissue")
    page.select_option("#signal", "rise")
    at_end = middle(yellow(picture(tissue)))
    page.fill("#time", "2")
    page.select_option("#signal", "neighbour count")
    assert middle(purple(picture(tissue)))[1] < at_end[1] - 100  # it has yet to leave by the top
    page.fill("#cut", "50")
    assert not purple(picture(tissue)).any()
    before = middle(yellow(picture(tissue)))
    drag(page, tissue, 300)
    assert middle(yellow(picture(tissue)))[0] < before[0] - 100
    content = gather_run(run)
    scene = content.scenes[0]
    canvas = FigureCanvasAgg(snapshots_figure(scene, scene.snapshots[:1]))
    canvas.draw()
    assert canvas.figure.axes[0].get_title("left") == "t = 0"
    assert content.sections[0].charts[2].lines[0].y == pytest.approx(
        np.arange(5) ** 2 / 8, rel=0.02
    )


def test_a_notebook_shows_two_cells_and_a_killed_run_has_a_page(still_life, open_page, tmp_path):
    path = tmp_path / "notebook.html"
    path.write_text(f'<!DOCTYPE html><meta charset="utf-8">{still_life._repr_html_()}', "utf-8")
    frame = open_page(path).frame_locator("iframe")
    frame.locator("body[data-drawn]").wait_for(state="attached")
    assert frame.locator("#signal option").all_inner_texts()[0] == "m, normal velocity"
    pixels = picture(frame.locator("#whole"))
    assert middle(yellow(pixels))[1] < middle(purple(pixels))[1] - 40
    assert gather_run(still_life).scenes[0].wide_view.limits[2, 0] == 0  # the floor
    for rows in (0, 1):
        folder = shutil.copytree(still_life.path, tmp_path / str(rows))
        lines = (folder / "series.csv").read_text().splitlines(keepends=True)
        (folder / "series.csv").write_text("".join(lines[: rows + 1]))
        (folder / "summary.json").write_text(json.dumps(still_life.summary | {"status": "running"}))
        assert shown(open_page(write_report(open_run(folder)))).locator("#close").count() == rows


def test_a_cells_figures_and_movie(glider):
    write_report(glider, "mp4", figures=True, times=[0.6])
    names = {path.stem for path in (glider.path / "figures").glob("*.pdf")}
    assert names == {
        "snapshots",
        "track",
        "field_phi",
        "field_c",
        "pseudopods",
        "surface",
        "motion",
    }
    header, *frames = imageio_ffmpeg.read_frames(glider.path / "movie.mp4")
    width, height = header["size"]
    boxes = [np.frombuffer(f, np.uint8).reshape(height, width, 3)[:, : width // 2] for f in frames]
    assert len(frames) == 7
    # From this corner, the velocity (1, -2, 2) goes 0.13 to the left and 1.02 up.
    right, down = middle(yellow(boxes[-1])) - middle(yellow(boxes[0]))
    assert down < -20 and right / down == pytest.approx(0.13 / 1.02, abs=0.06)


def test_slices_go_through_the_cell_and_their_arrows_lie_in_the_plane(still_life):
    (films,) = read_slice_films(still_life, [0], still_life.system.saved[-1:])
    places = [float(film.charts[0].title.rpartition("= ")[2]) for film in films]
    assert places == pytest.approx([4, 2, 6], abs=0.13)
    (chart,) = films[1].charts
    tails, heads = chart.image.arrows[:, :2], chart.image.arrows[:, 2:]
    (x, z), (dx, dz) = (tails + heads).T / 2, (heads - tails).T
    assert (chart.x_label, chart.y_label, len(x) > 100) == ("x", "z", True)
    assert (z - 3) * dx + (4 - x) * dz == pytest.approx(np.hypot(z - 3, 4 - x) * np.hypot(dx, dz))


def test_the_live_view_shows_the_surface_or_else_slices(glider, untracked):
    view = LiveView(glider.system, FigureCanvasAgg(Figure()).figure)
    view.update(glider.frame(-1), [glider.surfaces()[-1]])
    pixels = np.asarray(view.figure.canvas.buffer_rgba())[:, :450]
    assert middle(yellow(pixels))[0] < middle(purple(pixels))[0] - 30
    view = LiveView(untracked.system, FigureCanvasAgg(Figure()).figure)
    view.update(untracked.frame(0))
    assert view.figure.axes[0].get_title("left") == "dome at t = 0, z = 3.125"
