"""The pages in real Chromium, offline. `open_page` fails on any script error or request."""

import json
import shutil

import numpy as np
import pytest

from dicty_pde import write_report

VIRIDIS_TOP = (253, 231, 37)
TRACK = (213, 94, 0)

PIXELS_NEAR = """(canvas, colour) => {
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let k = 0; k < data.length; k += 4)
    if (data[k + 3] > 200 && colour.every((level, c) => Math.abs(data[k + c] - level) < 25))
      found.push([(k / 4) % canvas.width, Math.floor(k / 4 / canvas.width)]);
  return found.join(" ");
}"""


@pytest.fixture
def show(open_page):
    def show(results):
        page = open_page(write_report(results))
        page.wait_for_selector("body[data-drawn]", state="attached")
        return page

    return show


def pixels(canvas, colour):
    """(x, y) from the top left of the pixels that have about this colour."""
    return np.array(canvas.evaluate(PIXELS_NEAR, colour).replace(",", " ").split(), int).reshape(
        -1, 2
    )


def picture(canvas):
    return canvas.evaluate("canvas => canvas.toDataURL()")


def test_the_player_moves_the_cell_and_every_canvas_is_drawn(show, cell_run):
    page = show(cell_run)
    assert page.inner_text("#status") == "finished"
    assert page.inner_text("#clock") == "t = 2"
    for canvas in page.locator("canvas").all():
        assert len(pixels(canvas, (89, 99, 110))) > 20  # the ink of the axes
    assert page.locator("svg.math").count() == 6  # three definitions and three equations
    assert page.locator("#kymographs canvas").first.get_attribute("aria-label") == "Kymograph of c"
    assert "jitter\n0.05" in page.inner_text("#parameters")
    assert "From t = 0.755: feed = 2, source_x = 0, source_y = 50." in page.inner_text("main")

    def track_end():
        track = pixels(page.locator("#whole"), TRACK)
        return track[track[:, 1] > 60, 0].max()  # below the legend

    at_end = track_end()
    page.fill("#time", "20")
    assert page.inner_text("#clock") == "t = 1"
    assert track_end() < at_end - 30

    before = picture(page.locator("#close"))
    page.select_option("#signal", "normal velocity")
    assert picture(page.locator("#close")) != before

    page.fill("#time", "37")
    page.click("#play")
    page.locator("#clock", has_text="t = 2").wait_for()
    assert page.inner_text("#play") == "Play"

    chart = page.locator("#motion canvas").first
    chart.click(position={"x": 2, "y": 100})
    assert page.inner_text("#clock") == "t = 0"


def test_a_field_is_drawn_the_right_way_up_and_users_text_stays_text(show, bulk_run):
    page = show(bulk_run)
    assert page.inner_text("h1") == page.title() == bulk_run.model.title
    assert page.locator("img").count() == 0
    film = page.locator(".film")
    page.fill("#time", "0")
    cold, hot = pixels(film, (68, 1, 84)), pixels(film, VIRIDIS_TOP)
    left, top = cold.min(axis=0)
    right, bottom = np.quantile(cold, 0.995, axis=0)  # the colour bar has a few cold pixels too
    spot = hot[hot[:, 0] < right].mean(axis=0)
    assert (right - left) / (bottom - top) == pytest.approx(2, rel=0.05)
    assert (spot[0] - left) / (right - left) == pytest.approx(6 / 8, abs=0.03)
    assert (bottom - spot[1]) / (bottom - top) == pytest.approx(3 / 4, abs=0.03)


def test_a_failed_run_shows_why_and_what_was_saved(show, failed_run):
    page = show(failed_run.path)
    assert page.inner_text("#status") == "failed"
    assert page.inner_text(".banner.bad").strip() == failed_run.summary["message"]
    assert page.locator(".film").count() == 1


def test_two_cells_each_have_their_track_and_their_charts(show, two_cell_run):
    page = show(two_cell_run)
    assert {"Motion of upper", "Motion of lower"} <= set(page.locator("h2").all_inner_texts())
    heights = np.unique(pixels(page.locator("#whole"), TRACK)[:, 1])
    assert np.sum(np.diff(heights[heights > 60]) > 50) == 1


@pytest.mark.parametrize("rows", [0, 1, 2])
def test_a_run_that_was_killed_at_its_start_has_a_page(show, cell_run, tmp_path, rows):
    folder = shutil.copytree(cell_run.path, tmp_path / "killed")
    lines = (folder / "series.csv").read_text().splitlines(keepends=True)
    (folder / "series.csv").write_text("".join(lines[: rows + 1]))
    (folder / "summary.json").write_text(json.dumps({"format": 1, "status": "running", "seed": 0}))
    page = show(folder)
    assert page.inner_text("#status") == "running"
    assert page.locator("#close").count() == min(rows, 1)


def test_a_sweep_shows_tracks_that_grow_and_means_with_intervals(show, cell_sweep):
    page = show(cell_sweep.path)
    assert page.inner_text("#status") == "6 of 6 runs finished"
    cells = page.locator("#figures tr", has_text="Mean speed").locator("td").all_inner_texts()
    assert [float(cell.split("±")[0]) for cell in cells[1:]] == pytest.approx([0.5, 1.5], rel=0.02)
    assert all("±" in cell for cell in cells[1:])
    last_seed = (0, 158, 115)
    slow, fast = (np.ptp(pixels(c, last_seed)[:, 0]) for c in page.locator("#tracks canvas").all())
    assert fast / slow == pytest.approx(3, rel=0.1)
    page.fill("#time", "100")
    half = np.ptp(pixels(page.locator("#tracks canvas").last, last_seed)[:, 0])
    assert half / fast == pytest.approx(0.5, abs=0.05)


def test_a_sweep_lists_its_failed_runs_and_averages_the_rest(show, bulk_sweep):
    page = show(bulk_sweep)
    assert page.inner_text("#status") == "2 of 4 runs finished"
    assert page.locator("#runs .badge").all_inner_texts() == ["finished"] * 2 + ["failed"] * 2
    assert (
        page.locator("#figures tr", has_text="Final total").locator("td").last.inner_text() == "–"
    )
    assert "heat\nvaried" in page.inner_text("#parameters")


def test_a_sweep_with_no_finished_run_has_a_page(show, bulk_sweep, tmp_path):
    folder = shutil.copytree(
        bulk_sweep.path, tmp_path / "new", ignore=shutil.ignore_patterns("runs")
    )
    assert show(folder).inner_text("#status") == "0 of 4 runs finished"
