"""What a run will take of memory, disk and time."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...kernels import compile_system
from ...kernels.lanes import LANES
from ...kernels.layout import HALO
from ...plan import Plan
from ...symbolic.system import System
from ..domain.domain import Domain
from ..execution.interface import Breakdown
from ..execution.noise import Interval
from ..tissue import Tissue

INTERPRETER_BYTES = 300e6
# Arrays that no plan declares. The layout, the start and the output take some for any model. A
# bulk field has its damping and its errors, and a band the lists of its nodes.
_FOR_ANY, _FOR_BULK, _FOR_UNKNOWN, _FOR_BAND = 6, 7, 2, 2
_CELL_BYTES = 900, 1700  # on disk, for its row of cells.csv with its outline, or with its surface
_SURFACE_BYTES = 20  # for each node of a face of the box, if the cell is half as wide as that
_SURELY_FITS = 1e9  # bytes, for which the machine need not be asked


def memory_of_arrays(system: System) -> float:
    """The bytes at the peak, but for the buffers of bands. Nothing is allocated to find them."""
    total = INTERPRETER_BYTES + _bytes(compile_system(system)[0], system.grid.shape)
    for cells in system.populations:
        shape = [
            min(2 * n if cells.raised else n, full)
            for n, full in zip(cells.system.grid.shape, system.grid.shape, strict=True)
        ]
        total += cells.count * _bytes(compile_system(cells.system)[0], shape)
    return total


def _bytes(plan: Plan, shape: Sequence[int]) -> float:
    buffers = [one for one in plan.buffers if one.support == "grid" and one.kind != "mask"]
    arrays = len(buffers) + _FOR_BULK * len(plan.bulk) + _FOR_BAND * len(plan.bands)
    if plan.by_cell:  # cells share their scratch arrays, and keep no history of what they are given
        arrays -= len(plan.scratch) + 2 * sum(not field.quotient for field in plan.given)
    else:
        arrays += _FOR_ANY + _FOR_UNKNOWN * len(plan.fields)
    return 8.0 * arrays * math.prod(n + 2 * (HALO + plan.margin) for n in shape)


def memory_of_bands(state: Domain) -> float:
    """From the nodes that the bands have at the start. A quarter more is kept in reserve."""
    total, buffers = 0.0, sum(one.support == "band" for one in state.plan.buffers)
    for band in state.plan.bands:
        nodes = np.count_nonzero(state.workspace[band.regions[-1].nodes.now])
        lines = len(state.workspace.layout.lines) * 2 * (LANES - 1)  # the idle lanes, at the most
        total += 1.25 * 8 * (nodes + min(lines, nodes / 2)) * (band.prepare.packed_width + buffers)
    return total


def check_memory(system: System, needed: float) -> None:
    """Raises InputError if the machine, or the job's share of it, has less."""
    if needed < _SURELY_FITS:
        return
    from distributed.system import memory_limit  # slow to import

    if needed > (limit := memory_limit()):
        key, cure = "grid.shape", "Use fewer nodes: make the box smaller, or the interfaces wider."
        if system.populations:
            key, cure = "populations", "Give fewer cells, or smaller patches."
        raise InputError(
            f"{system.origin}: {key}: the run needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{limit / 1e9:,.1f} GB is all that it may have here. {cure}"
        )


def frame_count(system: System) -> int:
    return 1 + math.ceil(system.time.end / system.time.save_every - 1e-9)


def disk_bytes(system: System) -> float:
    """Of the frames, a checkpoint, and the rows of cells."""
    axes, nodes = len(system.grid.shape), math.prod(system.grid.shape)
    saved = frame_count(system) * sum(axes**output.rank for output in system.saved)
    kept = sum(1 if field.carrier else 6 for field in system.fields if not field.given)
    row = system.cell_count * _CELL_BYTES[axes == 3]
    if axes == 3 and system.track:
        row += len(system.track.cells) * _SURFACE_BYTES * nodes ** (2 / 3)
    return 8.0 * (saved + kept) * nodes + row * (1 + system.time.end / system.time.sample_every)


def seconds_of_a_step(whole: Domain | Tissue, h: float) -> float | None:
    """Try a step three times, and take it back. The first try compiles. None if it breaks down."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                whole.start_step()
                whole.attempt(Interval(0, 0.0, h), h, whole.t + h, lambda *_: math.inf)
        except Breakdown:
            return None
        finally:
            whole.reject()
        times.append(time.perf_counter() - began)
    return min(times)
