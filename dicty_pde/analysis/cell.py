"""Everything that is measured on one tracked cell of a run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import InputError
from ..runs.run import has_surfaces
from ..symbolic.graph import uses
from .membrane import NORMAL_VELOCITY, Membrane, align_outlines
from .motion import Motion
from .pseudopods import PseudopodHistory, track_pseudopods
from .surface_history import SurfaceHistory

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..runs import Outline, Run
    from ..runs.formats.surface_files import StoredSurfaces
    from ..symbolic.system import System

# Rounding moves the centroid of a cell at rest by far less than this fraction of its size.
RESOLUTION = 1e-7
# The fraction is larger for a surface, whose field is read in single precision.
SURFACE_RESOLUTION = 1e-4

AnyMembrane = TypeVar("AnyMembrane", Membrane, SurfaceHistory)


@dataclass(frozen=True, eq=False)
class CellHistory(Generic[AnyMembrane]):
    """All that is measured on one tracked cell. Get one from `analyse`.

    Attributes:
        name: The cell's field.
        signal: What marks the cell's pseudopods and colours its membrane.
        motion: The path of its centroid.
        membrane: Its outlines with the fields on them, as a `Membrane`. On three axes it is a
            `SurfaceHistory`.
    """

    name: str
    signal: str
    motion: Motion
    membrane: AnyMembrane

    @cached_property
    def pseudopods(self) -> PseudopodHistory:
        """The peaks of `signal`, followed through time."""
        return track_pseudopods(self.membrane, self.signal)


def analyse(run: Run, cell: str | None = None) -> CellHistory[Any]:
    """Measure the motion, the membrane and the pseudopods of a tracked cell.

    Args:
        run: A run whose model has a `[track]` table.
        cell: One of `run.cells`. The default is the first.

    Returns:
        The measurements. The costly ones are worked out when they are first used.

    Raises:
        InputError: The run has no outline or surface of that cell.
    """
    boundaries = run.surfaces(cell) if has_surfaces(run) else run.outlines(cell)
    if not boundaries:
        raise InputError(f"{run.path} was stopped before its first row was saved.")
    if not run.cells:
        raise InputError(f"{run.path} has populations and no [track] table. Use its cell_series.")
    name = cell or run.cells[0]
    signal = driving_signal(run.system, name)
    if isinstance(boundaries, list):
        return CellHistory(name, signal, _outline_motion(boundaries), align_outlines(boundaries))
    return CellHistory(name, signal, _surface_motion(boundaries), SurfaceHistory(boundaries))


_measured: WeakKeyDictionary[Run, list[CellHistory[Any]]] = WeakKeyDictionary()


def tracked_histories(run: Run) -> list[CellHistory[Any]]:
    """Analyse all tracked cells. A run's summary and its report share one measurement."""
    if run not in _measured:
        _measured[run] = [analyse(run, cell) for cell in run.cells]
    return _measured[run]


def centroid_motion(run: Run, cell: str) -> Motion:
    """Measure only the motion of a cell. Unlike `analyse`, this does not read the run's model."""
    if has_surfaces(run):
        return _surface_motion(run.surfaces(cell))
    return _outline_motion(run.outlines(cell))


def _surface_motion(surfaces: StoredSurfaces) -> Motion:
    resolution = SURFACE_RESOLUTION * float(np.cbrt(surfaces.volume[0]))
    return Motion(surfaces.t, surfaces.centroid, surfaces.source, resolution)


def _outline_motion(outlines: Sequence[Outline]) -> Motion:
    sources = [outline.source for outline in outlines]
    return Motion(
        t=np.array([outline.t for outline in outlines]),
        centroid=np.array([outline.centroid for outline in outlines]),
        source=None if sources[0] is None else np.array(sources),
        resolution=RESOLUTION * float(np.ptp(outlines[0].points, axis=0).max()),
    )


def driving_signal(system: System, cell: str) -> str:
    """Return the name of the signal that marks a cell's pseudopods.

    It is the first field that the cell both carries and has in its own equation. Failing that it is
    the first field that the cell carries, and failing that the normal velocity.
    """
    body = next(field for field in system.fields if field.name == cell)
    carried = [field for field in system.fields if field.carrier == body.symbol]
    driving = [field for field in carried if uses(body.rate, field.symbol)]
    candidates = driving or carried
    return candidates[0].name if candidates else NORMAL_VELOCITY
