"""What a report shows, gathered once for its page, its figure files and its movie."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..analysis import analyse
from ..errors import InputError
from ..runs import Run, Sweep
from .charts import Section, nearest, thinned
from .films import Film, read_films
from .kymographs import field_kymographs
from .run_charts import cell_sections, series_section
from .scene import Scene, choose_backdrop
from .sweep_charts import Condition, read_conditions, sweep_sections
from .tissue import TissueScene, tissue_scene, tissue_sections

MOST_IMAGES = 126
PAGE_PIXELS = 256


@dataclass(frozen=True, eq=False)
class RunContent:
    """`snapshots` are rows of the scene to show one by one, and `trail` rows to show together."""

    run: Run
    scene: Scene | None
    films: list[Film]
    snapshots: list[int]
    trail: list[int]
    sections: list[Section]
    tissue: TissueScene | None = None


@dataclass(frozen=True, eq=False)
class SweepContent:
    sweep: Sweep
    conditions: list[Condition]
    sections: list[Section]


def gather_run(run: Run, times: Sequence[float] = ()) -> RunContent:
    """`times` are those of the snapshots, if the reader chose them."""
    system, t = run.system, run.series["t"]
    _check_times(times, run)
    frames = thinned(len(run.frame_times), max(2, MOST_IMAGES // len(system.saved)))
    films = read_films(run, frames, PAGE_PIXELS)
    events = [event.at for event in system.events]
    sections = [s for s in (field_kymographs(run), series_section(run.series, events)) if s.charts]
    if system.populations and len(t):
        tissue = tissue_scene(run, choose_backdrop(system, films), times)
        shown = nearest(tissue.t, times) if len(times) else thinned(len(tissue.t), 3)
        own = [section for section in tissue_sections(run, tissue, events) if section.charts]
        return RunContent(run, None, films, shown.tolist(), [], own + sections, tissue)
    if not (run.cells and len(t)):
        return RunContent(run, None, films, [], [], sections)
    scene = Scene([analyse(run, cell) for cell in run.cells], choose_backdrop(system, films))
    chosen = nearest(scene.t, times).tolist()
    snapshots, trail = chosen or scene.snapshot_rows(), sorted(chosen) or scene.trail_rows()
    own = [section for section in cell_sections(scene.cells, events) if section.charts]
    return RunContent(run, scene, films, snapshots, trail, own + sections)


def gather_player(run: Run) -> RunContent:
    """Only what moves with the player: the cells, or else the fields."""
    content = gather_run(run)
    return replace(
        content, sections=[], films=[] if content.scene or content.tissue else content.films
    )


def gather_sweep(sweep: Sweep) -> SweepContent:
    conditions = read_conditions(sweep)
    return SweepContent(sweep, conditions, [s for s in sweep_sections(conditions) if s.charts])


def _check_times(times: Sequence[float], run: Run) -> None:
    end = float(run.series["t"].max(initial=0))
    for time in times:
        if not 0 <= time <= end * (1 + 1e-9):
            raise InputError(
                f"{run.path} has no snapshot at t = {time:g}: it runs from 0 to {end:g}."
            )
