"""The cells of populations on three axes, as a `SolidScene`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....analysis.tissue import surface_shapes
from ....runs import Run, Surface
from ....runs.run import surface_table
from ....runs.tracing import periods_outside
from ..cell_quantities import cell_quantities_at, page_rows, snapshot_rows
from ..projection import View
from ..tissue_charts import tissue_sections
from .solids import MOST_BODY_POINTS, PAGE_POINTS, PaintedSurface, SolidScene, thinned_body

_USUAL_POINTS, _FEWEST_POINTS = 100, 30  # of each cell in a page


def tissue_solids(run: Run, times: Sequence[float]) -> SolidScene:
    """Make the scene. Each cell is drawn once, as the periodic image with its centroid in the box.

    A cell that lies across a side of the box is not cut, and so stands out of the box.
    """
    grid = run.system.grid
    table = surface_table(run)
    rows = page_rows(run, PAGE_POINTS // _USUAL_POINTS, times)
    surfaces = [table.read(row) for row in rows]
    quantities = cell_quantities_at(run, rows, [surface_shapes(cells, grid) for cells in surfaces])
    # The shape is (times, cells, quantities).
    values = np.stack([shading.values for shading in quantities.shadings.values()], axis=-1)

    def body_of(surface: Surface, cell_values: np.ndarray, count: int) -> PaintedSurface:
        body = thinned_body(
            surface, count, lambda kept: [np.full(len(kept), value) for value in cell_values]
        )
        return replace(body, points=body.points - periods_outside(surface.centroid, grid))

    def bodies_at(k: int, count: int) -> list[PaintedSurface]:
        return [body_of(*pair, count) for pair in zip(surfaces[k], values[k], strict=True)]

    count = max(_FEWEST_POINTS, PAGE_POINTS // (len(rows) * run.system.cell_count))
    by_row = [bodies_at(k, count) for k in range(len(rows))]
    points = np.concatenate([body.points for bodies in by_row for body in bodies])
    return SolidScene(
        t=quantities.t,
        snapshots=snapshot_rows(quantities.t, times),
        sections=list(tissue_sections(run, quantities)),
        bodies=by_row,
        detailed_bodies=lambda k: bodies_at(k, MOST_BODY_POINTS),
        scales=[shading.scale for shading in quantities.shadings.values()],
        wide_view=View.of_box(np.array(grid.bounds, float), points),
    )
