"""The picture of the cells of populations on three axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.tissue import surface_shapes
from ...runs import Run, Surface
from ...runs.run import surface_table
from ...runs.tracing import periods_outside
from .projection import View
from .solids import MOST_BODY_POINTS, PAGE_POINTS, PaintedSurface, SolidScene, thinned_body
from .tissue import CellFigures, cell_figures_at, page_rows

_USUAL_POINTS, _FEWEST_POINTS = 100, 30  # of each cell in a page


def tissue_solids(run: Run, times: Sequence[float]) -> tuple[SolidScene, CellFigures]:
    """Each cell is drawn once, whole, at its periodic image whose centroid is in the box."""
    grid, count, table = run.system.grid, run.system.cell_count, surface_table(run)
    rows = page_rows(run, PAGE_POINTS // _USUAL_POINTS, times)
    surfaces = [table.read(row) for row in rows]
    figures = cell_figures_at(run, rows, [surface_shapes(own, grid) for own in surfaces])
    values = np.stack([shading.values for shading in figures.shadings.values()], axis=-1)

    def body(surface: Surface, own: np.ndarray, most: int) -> PaintedSurface:
        one = thinned_body(surface, most, lambda kept: [np.full(len(kept), v) for v in own])
        return replace(one, points=one.points - periods_outside(surface.centroid, grid))

    def bodies_at(k: int, most: int) -> list[PaintedSurface]:
        return [body(*pair, most) for pair in zip(surfaces[k], values[k], strict=True)]

    most = max(_FEWEST_POINTS, PAGE_POINTS // (len(rows) * count))
    bodies = [bodies_at(k, most) for k in range(len(rows))]
    points = np.concatenate([one.points for own in bodies for one in own])
    scene = SolidScene(
        t=figures.t,
        bodies=bodies,
        detail=lambda k: bodies_at(k, MOST_BODY_POINTS),
        scales=[shading.scale for shading in figures.shadings.values()],
        whole=View.of_box(np.array(grid.bounds, float), points),
    )
    return scene, figures
