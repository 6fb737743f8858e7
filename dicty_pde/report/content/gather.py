"""What a report shows, gathered once for its page, its figure files and its movie."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from ...analysis.cell import tracked_histories
from ...errors import InputError
from ...runs import Run, Sweep
from .charts import Section, thinned
from .films import Film, read_films
from .kymographs import field_kymographs
from .run_charts import cell_sections, series_section
from .scene import Scene, choose_backdrop
from .slices import Volumes, read_volumes
from .solids import SolidScene, tracked_solids
from .sweep_charts import SweepCondition, read_conditions, sweep_sections
from .tissue import TissueScene, snapshot_rows, tissue_scene, tissue_sections
from .tissue_solids import tissue_solids

MOST_IMAGES = 126
PAGE_PIXELS = 256


@dataclass(frozen=True, eq=False)
class RunContent:
    """Cells are in a `scene` or a `tissue` on two axes, and in `solids` on three. Fields are
    `films` on one or two axes, and `volumes` on three.

    `snapshots` are rows of the cells to show one by one, and `trail` rows to show together.
    """

    run: Run
    sections: list[Section]
    films: list[Film] = field(default_factory=list)
    volumes: Volumes | None = None
    scene: Scene | None = None
    tissue: TissueScene | None = None
    solids: SolidScene | None = None
    snapshots: list[int] = field(default_factory=list)
    trail: list[int] = field(default_factory=list)

    @property
    def has_cells(self) -> bool:
        return bool(self.scene or self.tissue or self.solids)


@dataclass(frozen=True, eq=False)
class SweepContent:
    sweep: Sweep
    conditions: list[SweepCondition]
    sections: list[Section]


def gather_run(run: Run, times: Sequence[float] = ()) -> RunContent:
    """`times` are those of the snapshots, if the reader chose them."""
    system, has_rows = run.system, len(run.series["t"]) > 0
    _check_times(times, run)
    events = [event.at for event in system.events]
    content = RunContent(run, _filled([field_kymographs(run), series_section(run.series, events)]))
    if len(system.grid.shape) == 3:
        content = replace(content, volumes=read_volumes(run))
    else:
        frames = thinned(len(run.frame_times), max(2, MOST_IMAGES // len(system.saved)))
        content = replace(content, films=read_films(run, frames, PAGE_PIXELS))
    if system.populations and has_rows:
        return _with_tissue(content, times, events)
    return _with_tracked(content, times, events) if run.cells and has_rows else content


def _with_tissue(content: RunContent, times: Sequence[float], events: list[float]) -> RunContent:
    run = content.run
    if len(run.system.grid.shape) == 3:
        solids, figures = tissue_solids(run, times)
        content = replace(content, solids=solids)
    else:
        figures = tissue_scene(run, choose_backdrop(run.system, content.films), times)
        content = replace(content, tissue=figures)
    sections = _filled(tissue_sections(run, figures, events)) + content.sections
    return replace(content, snapshots=snapshot_rows(figures.t, times), sections=sections)


def _with_tracked(content: RunContent, times: Sequence[float], events: list[float]) -> RunContent:
    system, cells = content.run.system, tracked_histories(content.run)
    content = replace(content, sections=_filled(cell_sections(cells, events)) + content.sections)
    if len(system.grid.shape) == 3:
        solids, snapshots, trail = tracked_solids(cells, system.grid, times)
        return replace(content, solids=solids, snapshots=snapshots, trail=trail)
    scene = Scene(cells, choose_backdrop(system, content.films))
    snapshots, trail = scene.shown_rows(times)
    return replace(content, scene=scene, snapshots=snapshots, trail=trail)


def _filled(sections: Iterable[Section]) -> list[Section]:
    return [section for section in sections if section.charts]


def gather_player(run: Run) -> RunContent:
    """Only what moves with the player: the cells, or else the fields."""
    content = replace(gather_run(run), sections=[])
    return replace(content, films=[], volumes=None) if content.has_cells else content


def gather_sweep(sweep: Sweep) -> SweepContent:
    conditions = read_conditions(sweep)
    return SweepContent(sweep, conditions, _filled(sweep_sections(conditions)))


def _check_times(times: Sequence[float], run: Run) -> None:
    end = float(run.series["t"].max(initial=0))
    for time in times:
        if not 0 <= time <= end * (1 + 1e-9):
            raise InputError(
                f"{run.path} has no snapshot at t = {time:g}: it runs from 0 to {end:g}."
            )
