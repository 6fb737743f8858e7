"""The compiled loops of the multistep schemes. multistep.py has their formulas."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import absolute, broadcast, maximum, scaled, select
from ...kernels.lanes import LANES, lane_max, lane_sum, load, store


class MultistepSpectra(NamedTuple):
    """The spectra of one field that a step reads and writes."""

    old: np.ndarray  # u_n
    new: np.ndarray  # u_n+1
    last_quotient: np.ndarray  # d_last
    quotient: np.ndarray  # d. Before a steady step it holds the quotient from before d_last
    rate: np.ndarray  # f_n, with the noise
    last_rate: np.ndarray  # f_n-1


@kernel
def update_spectra(
    spectra: MultistepSpectra,
    implicit_inverse: np.ndarray,
    memory: np.ndarray,
    h: float,
    ratio: float,
    steady: bool,
) -> None:
    """Take the step of the formulas, which fills `new` and `quotient`."""
    old, new, last_quotient, quotient, rate, last_rate = spectra
    kept = 1.0 if ratio else 0.0  # after a restart d_last counts as zero
    for k in range(len(old)):
        d = scaled(kept, last_quotient[k])
        residual = scaled(1 + ratio, rate[k]) - scaled(ratio, last_rate[k]) - d
        if steady:
            residual += scaled(memory[k], d - quotient[k])  # M e_last
        d += implicit_inverse[k] * residual
        quotient[k], new[k] = d, old[k] + scaled(h, d)


@kernel
def trapezoidal_error(
    end: np.ndarray, start: np.ndarray, quotient: np.ndarray, weight: np.ndarray, error: np.ndarray
) -> None:
    """`start` and `end` are the rates at the two ends of the step."""
    for k in range(len(error)):
        error[k] = scaled(weight[k], scaled(0.5, start[k] + end[k]) - quotient[k])


@kernel
def greatest_distance(first: np.ndarray, second: np.ndarray, cells: int) -> float:
    """The greatest `distance` of any one cell, or NaN if that of some cell is."""
    size = len(first) // cells
    largest = 0.0
    for begin in range(0, len(first), size):
        of_cell = distance(first[begin : begin + size], second[begin : begin + size])
        if math.isnan(of_cell):
            return of_cell
        largest = max(largest, of_cell)
    return largest


@kernel
def distance(first: np.ndarray, second: np.ndarray) -> float:
    """sum(|first - second|)."""
    total = broadcast(0.0)
    in_lanes = len(first) - len(first) % LANES
    for k in range(0, in_lanes, LANES):
        total = total + absolute(load(first, k) - load(second, k))
    rest = 0.0
    for k in range(in_lanes, len(first)):
        rest += abs(first[k] - second[k])
    return lane_sum(total) + rest


@kernel
def compare_ends(
    old: np.ndarray,
    new: np.ndarray,
    last_quotient: np.ndarray,
    quotient: np.ndarray,
    midpoint: np.ndarray,
    interior: np.ndarray,
    h: float,
) -> tuple[float, float]:
    """Fill `quotient` and `midpoint` at the nodes. Returns the greatest |e| and |u_n+1|."""
    correction, size = broadcast(0.0), broadcast(0.0)
    for p in range(0, len(old), LANES):
        before, after = load(old, p), load(new, p)
        d = (after - before) * (1 / h)
        is_node = load(interior, p)
        correction = maximum(correction, select(is_node, absolute(d - load(last_quotient, p)), 0.0))
        size = maximum(size, select(is_node, absolute(after), 0.0))
        store(quotient, p, d)
        store(midpoint, p, 0.5 * (before + after))
    return lane_max(correction), lane_max(size)
