"""`dicty-pde report`: figure files, movies and refusals."""

import re
import shutil
import subprocess
import sys

import imageio_ffmpeg
import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from dicty_pde import InputError, write_report
from dicty_pde.cli import group
from dicty_pde.report.content.gather import gather_run
from dicty_pde.report.figures.scenes.outlines import snapshots_figure, track_figure


def report(*arguments):
    return CliRunner().invoke(group, ["report", *map(str, arguments)])


def figure_names(folder):
    names = {path.stem for path in (folder / "figures").iterdir()}
    for name in names:
        assert (folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        with Image.open(folder / "figures" / f"{name}.png") as picture:
            assert np.ptp(np.asarray(picture.convert("L"))) > 200
    return names


def track_width(picture):
    """How many columns of pixels hold the track's colour, above the legend."""
    pixels = np.asarray(picture, int)[: int(0.9 * len(picture))]
    return np.sum((np.abs(pixels - (213, 94, 0)).max(axis=-1) < 50).any(axis=0))


def test_a_cells_figures_and_mp4(cell_run):
    result = report(cell_run.path, "--movie", "--times", "1,2")
    assert result.exit_code == 0, result.output
    assert result.stdout.split() == [
        str(cell_run.path / name) for name in ("report.html", "figures", "movie.mp4")
    ]
    expected = {"snapshots", "track", "field_phi", "field_c", "kymographs", "motion", "series"}
    assert figure_names(cell_run.path) == expected
    header, *frames = imageio_ffmpeg.read_frames(cell_run.path / "movie.mp4")
    assert (header["codec"], len(frames)) == ("h264", len(cell_run.series["t"]))
    first, last = (
        np.frombuffer(frames[k], np.uint8).reshape(*header["size"][::-1], 3) for k in (0, -1)
    )
    assert track_width(last) > track_width(first) + 50


def test_a_bulk_models_figures_and_gif(bulk_run):
    assert report(bulk_run.path, "--movie-format", "gif").exit_code == 0
    assert figure_names(bulk_run.path) == {"field_u", "series"}
    with Image.open(bulk_run.path / "movie.gif") as movie:
        assert movie.n_frames == len(bulk_run.frame_times)


def test_a_failed_runs_figures(failed_run):
    assert report(failed_run.path).exit_code == 0
    assert "field_u" in figure_names(failed_run.path)


def test_a_sweeps_figures_and_gif(cell_sweep):
    assert report(cell_sweep.path, "--movie-format", "gif").exit_code == 0
    assert figure_names(cell_sweep.path) == {"tracks", "means", "chemotaxis", "distances", "series"}
    with Image.open(cell_sweep.path / "movie.gif") as movie:
        first = np.asarray(movie.convert("RGB"))
        movie.seek(movie.n_frames - 1)
        assert np.any(first != np.asarray(movie.convert("RGB")), axis=-1).sum() > 500


def test_snapshots_show_the_chosen_times_over_the_other_bulk_field(two_cell_run):
    scene = gather_run(two_cell_run, [0.5, 2]).scenes[0]
    figure = snapshots_figure(scene, scene.snapshots)
    assert [axis.get_title("left") for axis in figure.axes] == ["t = 0.5", "t = 2"] * 2
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert legend == ["to the source", "velocity", "track", "ridge"]
    upper, lower = track_figure(scene, scene.trail).axes[0].lines
    assert upper.get_xydata()[-1] == pytest.approx([2, 3], abs=0.01)
    assert lower.get_xydata()[-1] == pytest.approx([-1, -3], abs=0.01)


def test_cells_at_rest_get_no_track_and_no_motion_charts(resting_run):
    content = gather_run(resting_run)
    scene = content.scenes[0]
    assert content.sections == []
    assert scene.t[scene.snapshots] == pytest.approx([0.5, 1, 1.5, 2])
    assert not any(axis.lines for axis in snapshots_figure(scene, [0]).axes)


@pytest.mark.parametrize(
    ("times", "cause"),
    [("0.5,7", "runs from 0 to 1"), ("nan", "t = nan"), ("0.5;1", "list of times"), ("", "list")],
)
def test_bad_times_are_refused(bulk_run, times, cause):
    result = report(bulk_run.path, "--times", times)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_what_cannot_be_drawn_is_refused(bulk_sweep, tmp_path):
    assert "not a run folder" in report(tmp_path).stderr
    assert report(tmp_path / "missing").exit_code == 2
    assert "is a sweep" in report(bulk_sweep.path, "--times", "1").stderr
    with pytest.raises(InputError, match="tracks of moving cells"):
        write_report(bulk_sweep, "mp4")
    with pytest.raises(InputError, match="mp4 or gif"):
        write_report(bulk_sweep, "avi")


def test_a_folder_that_cannot_be_written_is_named(bulk_run, tmp_path):
    skipped = shutil.ignore_patterns("report.html")
    folder = shutil.copytree(bulk_run.path, tmp_path / "run", ignore=skipped)
    (folder / "report.html").mkdir()
    result = report(folder)
    assert result.exit_code == 1
    assert f"Cannot write the report into {folder}" in result.stderr


def test_the_page_alone_imports_no_plotting(cell_run):
    script = (
        "import sys, dicty_pde; dicty_pde.write_report(sys.argv[1]);"
        "print({'matplotlib.figure', 'xarray'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", script, cell_run.path], capture_output=True)
    assert result.stdout.strip() == b"set()", result.stderr


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ('ulimit -f 2; exec "$FFMPEG" "$@"', "killed by signal|File too large"),
        ('"$FFMPEG" "$@"; echo No space left on device >&2; exit 1', "status 1.*No space left"),
        ("exit 0", "stopped with status 0"),
        ("cat >/dev/null", "left no file"),
        (None, "did not start"),
    ],
)
def test_a_failed_ffmpeg_is_an_error_whose_advice_works(
    bulk_run, tmp_path, monkeypatch, script, cause
):
    folder = shutil.copytree(bulk_run.path, tmp_path / "run", ignore=shutil.ignore_patterns("mov*"))
    program = tmp_path / "ffmpeg"
    if script:
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
    monkeypatch.setenv("FFMPEG", imageio_ffmpeg.get_ffmpeg_exe())
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(program))
    result = report(folder, "--movie")
    assert result.exit_code == 1
    assert re.search(cause, result.stderr, re.DOTALL)
    assert not list(folder.glob("*movie*"))
    if script is None:
        advice = re.search(r"--movie\S* gif", result.stderr)[0]
        assert report(folder, *advice.split()).exit_code == 0
        assert (folder / "movie.gif").exists()
