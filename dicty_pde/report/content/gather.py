"""Gather what a report shows, once for its page, its figure files and its movie."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...errors import InputError
from ...runs import Run, Sweep
from .charts import Section
from .run_charts import event_times, series_section
from .scenes import Scene, scenes_of
from .sweep_charts import SweepCondition, read_conditions, sweep_sections


@dataclass(frozen=True, eq=False)
class RunContent:
    """All that the report of a run shows.

    The first of the `scenes` is the main one. It gives the page's player its times, and it is the
    only one in a movie or a notebook. A run that has saved nothing has no scene.
    """

    run: Run
    scenes: list[Scene]
    sections: list[Section]


@dataclass(frozen=True, eq=False)
class SweepContent:
    """All that the report of a sweep shows."""

    sweep: Sweep
    conditions: list[SweepCondition]
    sections: list[Section]


def gather_run(run: Run, times: Sequence[float] = ()) -> RunContent:
    """Read the scenes and charts of a run. `times` are the snapshots' times, if any were chosen."""
    _check_times(times, run)
    scenes = scenes_of(run, times)
    sections = [section for scene in scenes for section in scene.sections]
    sections.append(series_section(run.series, event_times(run)))
    return RunContent(run, scenes, _with_charts(sections))


def gather_player(run: Run) -> RunContent:
    """Read only what a notebook shows: the main scene, without charts."""
    return RunContent(run, scenes_of(run)[:1], sections=[])


def gather_sweep(sweep: Sweep) -> SweepContent:
    conditions = read_conditions(sweep)
    return SweepContent(sweep, conditions, _with_charts(sweep_sections(conditions)))


def _with_charts(sections: Iterable[Section]) -> list[Section]:
    return [section for section in sections if section.charts]


def _check_times(times: Sequence[float], run: Run) -> None:
    end = float(run.series["t"].max(initial=0))
    for time in times:
        if not 0 <= time <= end * (1 + 1e-9):
            raise InputError(
                f"{run.path} has no snapshot at t = {time:g}: it runs from 0 to {end:g}."
            )
