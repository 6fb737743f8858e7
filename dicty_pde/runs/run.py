"""Reading a run folder."""

from __future__ import annotations

import operator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..display import notebook_html
from ..errors import InputError, damaged
from .disk import layout
from .disk.files import read_json
from .disk.records import open_records
from .folder import optional_files_in
from .formats.cell_outlines import read_cell_outlines
from .formats.cell_table import read_cell_table
from .formats.frames import Frame, read_frame
from .formats.outlines import Outline, read_cells, read_outlines
from .formats.series import read_series
from .formats.surface_files import StoredSurfaces, SurfaceTable

if TYPE_CHECKING:
    import pandas
    import xarray

    from ..model import Model
    from ..symbolic.system import System


class Run:
    """The results in a run folder, which are read when they are first asked for.

    Get one from `solve`, `resume` or `open_run`. A notebook shows its player.

    Attributes:
        path: The run folder.
        summary: Its `summary.json`: the status, what made the run, and its statistics.
    """

    def __init__(self, path: Path, summary: dict[str, Any]) -> None:
        self.path = path
        self.summary = summary

    def __repr__(self) -> str:
        return f"<Run {str(self.path)!r}: {self.summary['status']}>"

    def _repr_html_(self) -> str:
        return notebook_html(self)

    @cached_property
    def model(self) -> Model:
        """The model that made the run, with its seed."""
        from .stored_model import run_model

        return run_model(self.path)

    @cached_property
    def system(self) -> System:
        """The equations of the model, as `build_system` gives them."""
        from ..symbolic import build_system

        return build_system(self.model)

    @cached_property
    def series(self) -> dict[str, np.ndarray]:
        """The columns of `series.csv` by name: `t`, the scalars and the observables."""
        return read_series(self.path / layout.SERIES)

    @cached_property
    def cell_series(self) -> dict[str, np.ndarray]:
        """The columns of `cells.csv` by name, each with a row for each time of `series`.

        `cell_series["x"][k, n]` belongs to cell n at time k. It is empty without populations.
        """
        if not self.system.populations:
            return {}
        times = self.series["t"]
        columns = read_cell_table(self.path / layout.CELLS, len(times), self.system.cell_count)
        if (times != columns["t"].T).any():
            raise layout.outdated(self.path)
        return columns

    def to_pandas(self) -> pandas.DataFrame:
        """Return `series` as a table whose index is the time `t`."""
        import pandas

        return pandas.DataFrame(self.series).set_index("t")

    @cached_property
    def frame_times(self) -> np.ndarray:
        """The times at which the full fields were saved."""
        with open_records(self.path / layout.FIELDS) as file:
            return file.read("t")

    @cached_property
    def cells(self) -> tuple[str, ...]:
        """The names of the tracked cells."""
        path = self.path / (layout.SURFACES if has_surfaces(self) else layout.OUTLINES)
        return read_cells(path) if path.exists() else ()

    def frame(self, index: int) -> Frame:
        """Read the full state at one of the `frame_times`.

        Args:
            index: The number of the frame, from 0. The latest is -1.

        Raises:
            IndexError: There is no such frame.
        """
        index = operator.index(index)
        frame = read_frame(self.path / layout.FIELDS, index)
        known = vars(self).get("frame_times", ())  # only if they have been read already
        if 0 <= index < len(known) and known[index] != frame.t:
            raise layout.outdated(self.path)
        return frame

    def fields(self) -> xarray.Dataset:
        """Open all frames as a dataset, with `x`, `y` and `z` as laboratory coordinates.

        Values are read when they are used. The dataset holds the frames that exist now, and keeps
        them even if the run goes on. Close it when you are done, or use it in a `with` statement.
        """
        from .formats.dataset import open_dataset  # xarray is slow to import

        return open_dataset(self.path / layout.FIELDS)

    def outlines(self, cell: str | int | None = None) -> list[Outline]:
        """Read the outline of a cell at each time of `series`.

        Args:
            cell: One of `cells` or, with populations, a cell's number. The default is the first.

        Raises:
            InputError: The run does not have that cell, or it has three axes.
        """
        if has_surfaces(self):
            raise InputError(f"{self.path} has three axes, so ask for its surfaces, not outlines.")
        # A killed run may have one outline more than rows.
        times = len(self.series["t"])
        path = self.path / layout.OUTLINES
        number = self._number_of(cell, path)
        if self.cells:
            outlines = read_outlines(path, self.cells[number], slice(times))
        else:
            outlines = read_cell_outlines(path, number, times)
        if [outline.t for outline in outlines] != self.series["t"].tolist():
            raise layout.outdated(self.path)
        return outlines

    def surfaces(self, cell: str | int | None = None) -> StoredSurfaces:
        """Return the surface of a cell at each time of `series`, on a grid of three axes.

        Args:
            cell: One of `cells` or, with populations, a cell's number. The default is the first.

        Returns:
            A sequence that reads each `Surface` when it is asked for. Its attributes `t`,
            `centroid`, `volume`, `area` and `source` are arrays with a row for each time.

        Raises:
            InputError: The run does not have that cell, or it has fewer axes.
        """
        if (self.path / layout.OUTLINES).exists():
            raise InputError(f"{self.path} has two axes, so ask for its outlines, not surfaces.")
        number = self._number_of(cell, self.path / layout.SURFACES)
        return StoredSurfaces(surface_table(self), number)

    def _number_of(self, cell: str | int | None, path: Path) -> int:
        """Return the index of a cell in `path`, the file of outlines or of surfaces."""
        if self.cells:
            if cell is not None and cell not in self.cells:
                raise InputError(f"{self.path} tracks {', '.join(self.cells)}, not {cell!r}.")
            return 0 if cell is None else self.cells.index(cell)
        if path.exists() and (count := self.system.cell_count):
            if cell is not None and cell not in range(count):
                raise InputError(f"{self.path} has the cells 0 to {count - 1}, not {cell!r}.")
            return int(cell or 0)
        raise InputError(f"{self.path} has no {path.stem}: its model has no [track] table.")


def has_surfaces(run: Run) -> bool:
    """Whether the run has cells on three axes.

    It is not enough that surfaces.nc exists: in the folder of any other run, that is a user's own
    file.
    """
    return (run.path / layout.SURFACES).exists() and layout.SURFACES in optional_files_in(run.path)


def surface_table(run: Run) -> SurfaceTable:
    """Open the surfaces of all cells, for the times of the run's series.

    A killed run may have stored one more time, which is left out.
    """
    table = SurfaceTable(run.path, len(run.series["t"]))
    if not np.array_equal(table.variables["t"], run.series["t"]):
        raise layout.outdated(run.path)
    return table


def open_run(path: str | PathLike[str]) -> Run:
    """Open a run folder, whether the run finished, failed, was killed or is still going.

    Args:
        path: The folder that `solve` wrote.

    Returns:
        The run as it stands now. Open it again to see what is written later.

    Raises:
        InputError: The folder holds no run, is damaged, or has a later format.
    """
    folder = Path(path)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that `solve` wrote.")
    if (folder / layout.SWEEP).exists():
        raise InputError(f"{folder} is a sweep. Its runs are in {folder / layout.MEMBERS}.")
    if not (folder / layout.SUMMARY).exists():
        raise InputError(f"{folder} is not a run folder: it has no {layout.SUMMARY}.")
    summary = read_json(folder / layout.SUMMARY)
    if not {"status", "seed"} <= summary.keys():
        raise damaged(folder / layout.SUMMARY, "it states no status or no seed")
    if summary["status"] == "starting":
        raise InputError(f"{folder} was stopped before anything was saved. Solve it again.")
    return Run(folder, summary)
