"""Predict how much memory, disk space and time a run will take."""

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
# The numbers of grid-sized arrays that no plan declares.
_ARRAYS_OF_ANY_MODEL = 6  # for the layout, the start and the output
_ARRAYS_PER_FIELD = 2
_ARRAYS_PER_BULK_FIELD = 7  # for its damping and its errors
_ARRAYS_PER_BAND = 2  # for the lists of its nodes
# The bytes on disk for a cell of a population at one time: its row of cells.csv, and its boundary.
_BYTES_OF_CELL_WITH_OUTLINE = 900
_BYTES_OF_CELL_WITH_SURFACE = 1700
# The bytes of a tracked cell's surface for each node of one face of the box, if the cell is half as
# wide as the box.
_SURFACE_BYTES = 20
_SURELY_FITS = 1e9  # bytes of memory. For less than this, the machine is not asked what it has


def memory_of_arrays(system: System) -> float:
    """The peak of memory in bytes, without the buffers of bands. Nothing is allocated for this."""
    total = INTERPRETER_BYTES + _bytes_on_box(compile_system(system)[0], system.grid.shape)
    for population in system.populations:
        patch = [
            min(2 * n if population.acts_outside_cell else n, full)
            for n, full in zip(population.system.grid.shape, system.grid.shape, strict=True)
        ]
        total += population.count * _bytes_on_box(compile_system(population.system)[0], patch)
    return total


def _bytes_on_box(plan: Plan, shape: Sequence[int]) -> float:
    """The bytes of all grid-sized arrays that a plan needs on one box or one patch."""
    arrays = sum(buffer.support == "grid" and buffer.kind != "mask" for buffer in plan.buffers)
    arrays += _ARRAYS_PER_BULK_FIELD * len(plan.bulk) + _ARRAYS_PER_BAND * len(plan.bands)
    if plan.by_cell:  # cells share their scratch arrays, and keep no history of what they are given
        arrays -= len(plan.scratch) + 2 * sum(not field.quotient for field in plan.given)
    else:
        arrays += _ARRAYS_OF_ANY_MODEL + _ARRAYS_PER_FIELD * len(plan.fields)
    return 8.0 * arrays * math.prod(n + 2 * (HALO + plan.margin) for n in shape)


def memory_of_bands(domain: Domain) -> float:
    """The bytes of the bands' buffers, from their nodes at the start and a quarter in reserve."""
    buffers = sum(buffer.support == "band" for buffer in domain.plan.buffers)
    total = 0.0
    for band in domain.plan.bands:
        nodes = np.count_nonzero(domain.workspace[band.regions[-1].nodes.now])
        # A line of the grid crosses a band twice, and each crossing may leave some lanes idle.
        idle = min(len(domain.workspace.layout.lines) * 2 * (LANES - 1), nodes / 2)
        total += 1.25 * 8 * (nodes + idle) * (band.prepare.packed_width + buffers)
    return total


def check_memory(system: System, needed: float) -> None:
    """Raise InputError if the machine, or the limit of a batch job, allows fewer bytes."""
    if needed < _SURELY_FITS:
        return
    from distributed.system import memory_limit  # slow to import

    if needed > (limit := memory_limit()):
        if system.populations:
            key = "populations"
            cure = "Give fewer cells, or smaller patches."
        else:
            key = "grid.shape"
            cure = "Use fewer nodes: make the box smaller, or the interfaces wider."
        raise InputError(
            f"{system.origin}: {key}: the run needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{limit / 1e9:,.1f} GB is all that it may have here. {cure}"
        )


def frame_count(system: System) -> int:
    return 1 + math.ceil(system.time.end / system.time.save_every - 1e-9)


def disk_bytes(system: System) -> float:
    """The bytes that a run writes: its frames, one checkpoint, and the records of its cells."""
    axes, nodes = len(system.grid.shape), math.prod(system.grid.shape)
    in_frames = frame_count(system) * sum(axes**output.rank for output in system.saved)
    # A checkpoint has the history of each bulk field too.
    in_checkpoint = sum(1 if field.carrier else 6 for field in system.fields if not field.given)
    if axes == 3:
        per_sample = system.cell_count * _BYTES_OF_CELL_WITH_SURFACE
        if system.track:
            per_sample += len(system.track.cells) * _SURFACE_BYTES * nodes ** (2 / 3)
    else:
        per_sample = system.cell_count * _BYTES_OF_CELL_WITH_OUTLINE
    samples = 1 + system.time.end / system.time.sample_every
    return 8.0 * (in_frames + in_checkpoint) * nodes + per_sample * samples


def seconds_of_a_step(steppable: Domain | Tissue, h: float) -> float | None:
    """The wall time of a step of length `h`, or None if the step breaks down.

    It is the best of three attempts, since the first one compiles. Each is taken back.
    """
    times = []
    for _ in range(3):
        began = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                steppable.start_step()
                steppable.attempt(Interval(0, 0.0, h), h, steppable.t + h, lambda *_: math.inf)
        except Breakdown:
            return None
        finally:
            steppable.reject()
        times.append(time.perf_counter() - began)
    return min(times)
