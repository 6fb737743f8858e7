"""The scene of the cells of populations on two axes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np

from ....analysis.tissue import outline_shapes, outlines_of
from ....runs import Run
from ....symbolic.system import Grid
from ..cell_quantities import Shading, cell_quantities_at, page_rows, snapshot_rows
from ..charts import Section
from ..films import Film
from ..tissue_charts import tissue_sections

MOST_OUTLINES = 20_000  # in a page; each takes about 280 bytes


@dataclass(frozen=True, eq=False)
class TissueScene:
    """The outlines of all cells at the times `t`, each filled with one colour.

    Attributes:
        centroids: The centroids, of shape (times, cells, 2).
        points: The outlines, of shape (times, cells, points, 2). Like the centroids, they are not
            wrapped into the box.
        shadings: The ways to colour the cells. Figures use the first.
        backdrop: The field that is drawn behind the cells, if any.
    """

    kind: ClassVar[str] = "tissue"
    t: np.ndarray
    snapshots: list[int]
    sections: list[Section]
    grid: Grid
    centroids: np.ndarray
    points: np.ndarray
    shadings: list[Shading]
    backdrop: Film | None

    def periodic_images(self, row: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each cell's number and outline, once for each of its periodic images in the box."""
        lows, highs = np.transpose(self.grid.bounds)
        periods = highs - lows
        for cell, points in enumerate(self.points[row]):
            first, last = np.floor((np.percentile(points, [0, 100], axis=0) - lows) / periods)
            shifts = [
                np.arange(first[axis], last[axis] + 1) if axis in self.grid.periodic else [0]
                for axis in (0, 1)
            ]
            for shift in product(*shifts):
                yield cell, points - periods * shift


def tissue_scene(run: Run, backdrop: Film | None, times: Sequence[float]) -> TissueScene:
    """Make the scene, with as many times as a page can hold and those nearest to `times`."""
    grid = run.system.grid
    rows = page_rows(run, MOST_OUTLINES, times)
    points = outlines_of(run, rows)
    quantities = cell_quantities_at(run, rows, [outline_shapes(cells, grid) for cells in points])
    return TissueScene(
        t=quantities.t,
        snapshots=snapshot_rows(quantities.t, times),
        sections=list(tissue_sections(run, quantities)),
        grid=grid,
        centroids=quantities.centroids,
        points=points,
        shadings=list(quantities.shadings.values()),
        backdrop=backdrop,
    )
