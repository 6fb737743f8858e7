import os
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.backend_bases import CloseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dicty_pde.report.figures.live import LiveView


def view_of(run):
    return LiveView(run.system, FigureCanvasAgg(Figure()).figure)


def test_the_last_picture_has_the_whole_track(cell_run):
    view, outlines = view_of(cell_run), cell_run.outlines()
    for index in range(len(cell_run.frame_times)):
        view.update(cell_run.frame(index), [outlines[5 * index]])
    (axis,) = view.figure.axes
    assert axis.get_title("left") == "t = 2"
    assert axis.lines[0].get_xdata() == pytest.approx([o.centroid[0] for o in outlines[::5]])


def test_cells_that_carry_no_field_are_drawn(two_cell_run):
    view = view_of(two_cell_run)
    view.update(two_cell_run.frame(0), [two_cell_run.outlines(c)[0] for c in two_cell_run.cells])
    assert len(view.figure.axes[0].patches) == 2


def test_fields_are_drawn_until_the_window_is_closed(bulk_run):
    view = view_of(bulk_run)
    view.update(bulk_run.frame(0))
    canvas = view.figure.canvas
    canvas.callbacks.process("close_event", CloseEvent("close_event", canvas))
    view.update(bulk_run.frame(-1))
    view.close()
    assert view.figure.axes[0].get_title("left") == "u at t = 0"


@pytest.mark.parametrize("backend", ["agg", "module://missing_backend"])
def test_without_a_display_solve_says_so_and_writes_nothing(tmp_path, backend):
    model = Path(__file__).parents[1] / "burner.toml"
    result = subprocess.run(
        [sys.executable, "-m", "dicty_pde", "solve", model, "--live", "--out", tmp_path / "run"],
        env=os.environ | {"MPLBACKEND": backend},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2
    assert "--live needs a display" in result.stderr
    assert not (tmp_path / "run").exists()
