"""Read a field or scalar that an earlier run saved, and interpolate it onto a new grid."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...imaging.bodies.target_grid import TargetGrid
from ...language.places import suggest
from ...language.vocabulary import AXES
from ...netcdf import RecordReader

# The nodes added at each end of a periodic axis. The effect of an end on a cubic spline falls by a
# factor of 0.27 with each node.
_MARGIN = 24


@dataclass(frozen=True, eq=False)
class SavedUnknown:
    """The values of one unknown of a run, with the window that the run had at that time."""

    values: np.ndarray
    window: TargetGrid

    def on_grid(self, box: TargetGrid, on_band: bool) -> np.ndarray:
        """Centre the saved window in `box`, and return the values at the nodes of `box`."""
        if len(box.shape) != len(self.window.shape):
            axes = len(self.window.shape)
            raise InputError(f"the run's grid has {axes} axes, but this one has {len(box.shape)}.")
        if self.values.shape != box.components + self.window.shape:
            raise InputError(f"it has rank {self.values.ndim - len(box.shape)} in that run.")
        parts = [
            self._interpolated(self.values[at], box, on_band) for at in np.ndindex(box.components)
        ]
        return np.reshape(parts, box.components + box.shape)

    def _interpolated(self, values: np.ndarray, box: TargetGrid, on_band: bool) -> np.ndarray:
        """Interpolate one component with cubic splines, unless the two grids are the same."""
        # A single node does not tell how long its axis was, and nothing varies along that axis.
        size = np.where(np.equal(values.shape, 1), box.size, self.window.size)
        same_size = np.isclose(box.size, size, rtol=1e-9, atol=0)
        if same_size.all() and box.shape == values.shape:
            return values
        if on_band and values.any():
            # The zeros saved off the band are not values, and must not leak into it.
            _, nearest = ndimage.distance_transform_edt(values == 0, return_indices=True)
            values = values[tuple(nearest)]
        indices = (box.nodes() - box.middle + size / 2) / size * values.shape - 0.5
        # scipy continues all axes in the same way, so the periodic ones are continued here.
        margins = _MARGIN * (same_size & box.periodic)
        values = np.pad(values, [(margin, margin) for margin in margins], mode="wrap")
        indices = np.moveaxis(indices + margins, -1, 0)
        return ndimage.map_coordinates(values, indices, order=3, mode="nearest")

    def displacement_warning(self, box: TargetGrid) -> str | None:
        """Return a warning if centring moves the values from their laboratory coordinates."""
        if np.all(np.abs(self.window.middle - box.middle) < 1e-3 * box.spacing):
            return None
        return (
            f"the run's window was {self.window}, and is now moved to the middle of the box. To "
            "keep positions, use it as grid.bounds."
        )


def read_saved(folder: Path, name: str, time: float | None) -> SavedUnknown:
    """Read one unknown of the run in `folder` at a saved time, by default the last."""
    try:
        values, *axes = _values_and_coordinates(folder / "fields.nc", name, time)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{folder} is not a run folder: fields.nc: {error.strerror}.") from None
    except Exception:  # a damaged file raises errors of many kinds
        raise InputError(f"{folder / 'fields.nc'} is damaged.") from None
    if not np.isfinite(values).all():
        raise InputError(f"'{name}' is not finite in that run.")
    half_spacings = [(axis[-1] - axis[0]) / (2 * max(1, len(axis) - 1)) for axis in axes]
    bounds = tuple((axis[0] - h, axis[-1] + h) for axis, h in zip(axes, half_spacings, strict=True))
    return SavedUnknown(values, TargetGrid(bounds, tuple(map(len, axes))))


def _values_and_coordinates(path: Path, name: str, time: float | None) -> list[np.ndarray]:
    path.stat()  # raises OSError for a missing file, which the reader would call damaged
    with RecordReader(path) as file:
        times = file.read("t")
        unknowns = [key for key in file.schema.variables if key not in ("t", *AXES)]
        if name not in unknowns:
            raise InputError(f"the run has no '{name}'. {suggest(name, unknowns)}")
        if not times.size:
            raise InputError("the run saved no fields.")
        index = -1 if time is None else int(np.abs(times - time).argmin())
        if time is not None and not np.isclose(times[index], time, rtol=1e-6, atol=0):
            raise InputError(f"no fields at t = {time:g}. The nearest time is {times[index]:.8g}.")
        axes = [axis for axis in AXES if axis in file.schema.variables]
        return [file.read(key, [index % len(times)])[0] for key in (name, *axes)]
