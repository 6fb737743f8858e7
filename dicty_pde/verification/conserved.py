"""Find the amounts that a model's equations conserve, from their text."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..symbolic import System
from .manufactured.fields import USUAL, exact_fields, phase_fields, stretched
from .manufactured.grids import grids_for, uneven_grid
from .manufactured.solution import Solution, SolutionOnGrid
from .reference import Equations, Formula
from .reference.calculus import along
from .reference.formula import T, find, integral, make, substitute, total
from .short_run import ShortRun

# A gain counts as none if it is below this share of the turnover. Sums are far more accurate.
_BALANCED = 1e-7


@dataclass(frozen=True)
class Amount:
    """`size` is the amount with every part counted as positive."""

    name: str
    formula: Formula
    size: Formula


def conserved_amounts(system: System, equations: Equations, run: ShortRun) -> list[Amount]:
    """Each combination of the amounts w*u that gains nothing, whatever the fields are.

    w is the factor of ddt(u). The gain of each amount is taken at several arbitrary states, and
    the null space of that matrix gives the combinations. An equation that reads t is left out,
    since it may act only between those states, and so is a field that can pass a wall.
    """
    open_at_walls = {
        f.name for f in system.fields if f.conditions or (f.index and system.grid.walled)
    }
    rates = [
        rate
        for name, rate in equations.rates.items()
        if not (rate.balanced or name in open_at_walls or find(rate.formula, "time"))
    ]
    amounts, gains = [], []
    for rate in rates:
        unknown, weight = equations.unknown(rate.name), rate.weight
        assert weight is not None
        amounts.append(weight * unknown)
        gains.append(substitute(along(amounts[-1], T), {along(unknown, T): rate.formula}))
    if not rates:
        return []
    gained, turnover = _gains(system, equations, run, gains)
    usable = np.flatnonzero(np.isfinite(turnover) & (turnover > 0))
    found = []
    for combination in _null_space(gained[:, usable] / turnover[usable]):
        chosen = usable[combination != 0]
        factors = combination[combination != 0] / turnover[chosen]
        parts = [float(f / factors[0]) * amounts[k] for f, k in zip(factors, chosen, strict=True)]
        found.append(
            Amount(
                " and ".join(rates[k].name for k in chosen),
                total(map(_in_box, parts)),
                total(_in_box(make("abs", part)) for part in parts),
            )
        )
    return found


def _in_box(density: Formula) -> Formula:
    return density if density.uniform else integral(density)


def _gains(
    system: System, equations: Equations, run: ShortRun, gains: list[Formula]
) -> tuple[np.ndarray, np.ndarray]:
    """The gains by state and amount, and the greatest turnover of each amount.

    Bands are ignored: a field on one fades out towards its edge.
    """
    exact = exact_fields(system, equations, {}, tapered=True, stretchable=True)
    solution = Solution(equations, exact, threshold=-1.0, events=True)
    grids = grids_for(system.grid, interface=bool(phase_fields(system)))
    grid = uneven_grid(system.grid, grids.quadrature)
    ranges = dict.fromkeys(exact, USUAL) | run.ranges()
    formulas = [_in_box(part) for gain in gains for part in (gain, make("abs", gain))]
    horizon, count, rows = run.times[-1], len(gains) + 3, []
    events = [event.at for event in system.events if 0 < event.at < horizon]
    for k, t in enumerate([*(horizon * np.arange(1, count + 1) / (count + 1)), *events]):
        offset = 1.7 * k - t / horizon
        fields = SolutionOnGrid(solution, grid, 1 / horizon, offset, stretched(ranges))
        rows.append(fields.at(t).values(formulas))
    table = np.array(rows, float)
    return table[:, ::2], table[:, 1::2].max(axis=0)


def _null_space(matrix: np.ndarray) -> list[np.ndarray]:
    """Combinations of columns that vanish, each with as few of the earlier columns as it needs."""
    independent: list[int] = []
    combinations = []
    for k, column in enumerate(matrix.T):
        factors = np.linalg.lstsq(matrix[:, independent], -column, rcond=None)[0]
        if np.abs(matrix[:, independent] @ factors + column).max() > _BALANCED:
            independent.append(k)
            continue
        combinations.append(combination := np.zeros(matrix.shape[1]))
        shares = np.abs(matrix[:, independent] * factors).max(axis=0, initial=0)
        combination[independent], combination[k] = np.where(shares > _BALANCED, factors, 0), 1
    return combinations
