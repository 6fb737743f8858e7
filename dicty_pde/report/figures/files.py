"""The report's pictures as PNG and PDF files."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ...files import write_atomically
from ...runs import Run
from ..content.charts import nearest, thinned
from ..content.films import read_films
from ..content.gather import RunContent, SweepContent
from ..content.slices import read_slice_films
from .draw import draw_charts, fix_layout
from .draw_scene import snapshots_figure, track_figure
from .draw_solids import solid_track_figure, solids_figure
from .draw_tissue import tissue_figure

FOLDER = "figures"
DOTS_PER_INCH = 170
FIGURE_PIXELS = 1024


def save_figures(content: RunContent | SweepContent, folder: Path, times: Sequence[float]) -> None:
    taken: set[str] = set()
    for name, figure in _figures(content, times):
        while name.casefold() in taken:
            name += "_"  # fields u and U would be one file on macOS and Windows
        taken.add(name.casefold())
        fix_layout(figure)
        for suffix in ("png", "pdf"):
            buffer = io.BytesIO()
            # Type 42 fonts leave the text editable in a drawing program.
            with matplotlib.rc_context({"pdf.fonttype": 42}):
                figure.savefig(buffer, format=suffix, dpi=DOTS_PER_INCH)
            write_atomically(folder / FOLDER / f"{name}.{suffix}", buffer.getvalue())


def _figures(
    content: RunContent | SweepContent, times: Sequence[float]
) -> Iterator[tuple[str, Figure]]:
    if isinstance(content, RunContent):
        yield from _snapshots(content, times)
    for section in content.sections:
        yield section.name, draw_charts(section.charts, section.wide)


def _snapshots(content: RunContent, times: Sequence[float]) -> Iterator[tuple[str, Figure]]:
    scene, run = content.scene, content.run
    if scene:
        yield "snapshots", snapshots_figure(scene, content.snapshots)
        if scene.travels:
            yield "track", track_figure(scene, content.trail)
    if content.tissue:
        yield "snapshots", tissue_figure(content.tissue, content.snapshots)
    if content.solids:
        yield "snapshots", solids_figure(content.solids, content.snapshots)
        if content.solids.tracks:
            yield "track", solid_track_figure(content.solids, content.trail)
    if count := len(run.frame_times):
        frames = nearest(run.frame_times, times) if len(times) else thinned(count, 5)[-4:]
        yield from _fields(run, frames)


def _fields(run: Run, frames: np.ndarray) -> Iterator[tuple[str, Figure]]:
    if len(run.system.grid.shape) < 3:
        for film in read_films(run, frames, FIGURE_PIXELS):
            yield f"field_{film.name}", draw_charts(film.charts)
        return
    for films in read_slice_films(run, frames, run.system.saved):
        charts = [film.charts[k] for k in range(len(frames)) for film in films]
        yield f"field_{films[0].name}", draw_charts(charts, columns=len(films))
