"""What a notebook is given to show, in real Chromium, and the tables for pandas."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas
import pytest

from dicty_pde import open_run

MARKUP = '"><img src=x onerror=alert(1)> $a$'


@pytest.fixture
def display(tmp_path, open_page):
    """Puts the objects on one page, as the cells of a notebook are."""

    def show(*objects):
        path = tmp_path / "notebook.html"
        cells = "".join(thing._repr_html_() for thing in objects)
        path.write_text(f'<!DOCTYPE html><meta charset="utf-8">{cells}', "utf-8")
        return open_page(path)

    return show


def test_a_model_shows_its_equations_and_its_text_stays_text(display, bulk_run):
    page = display(bulk_run.model)
    assert page.inner_text(".mathjax_ignore b") == bulk_run.model.title
    assert page.locator("img").count() == 0
    assert page.get_attribute("svg.math", "aria-label").startswith(r"\partial_{t} u = ")
    assert page.locator("svg.math").bounding_box()["width"] > 100
    assert "heat = 0.1" in page.inner_text("body")


def test_two_runs_each_have_a_player_of_their_own(display, cell_run, bulk_run):
    before = set(cell_run.path.iterdir())
    page = display(cell_run, bulk_run)
    assert set(cell_run.path.iterdir()) == before
    cell, bulk = (page.frame_locator("iframe").nth(k) for k in range(2))
    for frame in (cell, bulk):
        frame.locator("body[data-drawn]").wait_for(state="attached")
    assert bulk.locator("h1").inner_text() == bulk_run.model.title
    assert (page.locator("img").count(), bulk.locator("img").count()) == (0, 0)

    def picture():
        return cell.locator("#close").evaluate("canvas => canvas.toDataURL()")

    at_end = picture()
    cell.locator("#time").fill("10")
    assert [frame.locator("#clock").inner_text() for frame in (cell, bulk)] == ["t = 0.5", "t = 1"]
    assert picture() != at_end


def test_a_run_with_no_results_shows_why(display, failed_run, tmp_path):
    folder = tmp_path / "run"
    folder.mkdir()
    shutil.copy(failed_run.path / "model.toml", folder)
    (folder / "summary.json").write_text(json.dumps(failed_run.summary | {"message": MARKUP}))
    assert MARKUP in display(open_run(folder)).inner_text(".mathjax_ignore")


def test_a_sweep_shows_a_row_for_each_run_and_its_text_stays_text(display, bulk_sweep):
    odd = replace(bulk_sweep.members[0], values={"heat": MARKUP})
    page = display(replace(bulk_sweep, members=(odd, *bulk_sweep.members[1:])))
    assert "2 of 4 runs finished" in page.inner_text("p")
    assert page.locator("tbody td:nth-of-type(1)").all_inner_texts() == [MARKUP, "0.1", "9", "9"]
    assert page.locator("img").count() == 0


def test_the_tables_are_what_pandas_reads_from_the_files(cell_run, bulk_sweep):
    digits = {"rtol": 1e-13, "atol": 0}  # read_csv may lose the last one
    series = pandas.read_csv(cell_run.path / "series.csv", index_col="t")
    pandas.testing.assert_frame_equal(cell_run.to_pandas(), series, **digits)
    results = pandas.read_csv(bulk_sweep.path / "results.csv")
    table = bulk_sweep.to_pandas()
    assert table["message"].dropna().tolist() == results.pop("message").dropna().tolist()
    pandas.testing.assert_frame_equal(table.drop(columns="message"), results, **digits)
    assert np.isnan(table["final_total"]).tolist() == [False, False, True, True]


def test_a_change_to_the_table_leaves_the_run_alone(cell_run):
    table = cell_run.to_pandas()
    table.iloc[0, :] = -7
    assert cell_run.series["b"][0] == 1
