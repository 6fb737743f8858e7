"""Find the amounts that a model's equations conserve, from their text."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..symbolic import System
from .manufactured.fields import USUAL, exact_fields, phase_fields, stretched
from .manufactured.grids import grids_for, uneven_grid
from .manufactured.solution import Solution, SolutionOnGrid
from .manufactured.walls import Walls
from .reference import Equations, Formula
from .reference.calculus import along
from .reference.formula import ZERO, T, find, integral, make, substitute, total
from .short_run import ShortRun

# The turnover of an amount is the integral of the magnitude of its local rate of change. A net rate
# below this fraction of the turnover counts as zero. The quadrature is far more accurate than that.
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Amount:
    """A conserved amount. `size` is the same amount with every part counted as positive."""

    name: str
    formula: Formula
    size: Formula


def conserved_amounts(system: System, equations: Equations, run: ShortRun) -> list[Amount]:
    """Find each linear combination of the amounts integral(w*u) that is constant in every state.

    Here w is the factor of ddt(u), or the weight under which the equation is a divergence. The rate
    of change of each amount is computed at several arbitrary states, and the null space of that
    matrix gives the combinations. The divergence of the flux between closed walls adds up to zero,
    and is subtracted. A field that can pass through a wall is left out. So is an equation that
    reads t outside a divergence, since it may act only between those states.
    """
    walls = Walls(system, equations)
    rates, amounts, changes, net_changes = [], [], [], []
    for name, rate in equations.rates.items():
        assert rate.weight is not None
        unknown, weight, rest = equations.unknown(name), rate.weight, rate.formula
        is_bulk = name in equations.tables and name not in equations.carriers
        if rate.balanced or (is_bulk and not all(walls.is_closed(name, w) for w in walls.all)):
            continue
        divergence = ZERO
        if is_bulk:
            transport = walls.transport(name)
            weight, rest = transport.integrating_factor, transport.without_divergences()
            fluxes = {axis: transport.flux(axis).formula for axis in system.grid.walled}
            divergence = total(along(weight * flux, axis) for axis, flux in fluxes.items())
        if find(rest, "time") or find(weight, "time") or (rate.index and walls.all):
            continue
        rates.append(rate)
        amounts.append(weight * unknown)
        changes.append(substitute(along(amounts[-1], T), {along(unknown, T): rate.formula}))
        net_changes.append(changes[-1] - divergence)
    if not rates:
        return []
    net_rates, turnover = _net_rates(walls, run, changes, net_changes)
    usable = np.flatnonzero(np.isfinite(turnover) & (turnover > 0))
    found = []
    for combination in _null_space(net_rates[:, usable] / turnover[usable]):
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
    """Integrate a field over the box. A scalar is an amount already."""
    return density if density.uniform else integral(density)


def _net_rates(
    walls: Walls, run: ShortRun, changes: list[Formula], net_changes: list[Formula]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the net rate of each amount (columns) in each state (rows), and each one's turnover.

    `changes` has the local rate of change of each amount, and `net_changes` the same without the
    divergence between walls. The turnover is the greatest in any state. Bands are ignored, because
    an exact band field fades out towards the edge of its band.
    """
    system, equations = walls.system, walls.equations
    exact = exact_fields(system, equations, {}, tapered=True, stretchable=True, walls=walls)
    solution = Solution(equations, exact, threshold=-1.0, events=True)
    grids = grids_for(system.grid, interface=bool(phase_fields(system)))
    grid = uneven_grid(system.grid, grids.quadrature)
    ranges = dict.fromkeys(exact, USUAL) | run.ranges()
    pairs = zip(net_changes, changes, strict=True)
    formulas = [_in_box(part) for net, change in pairs for part in (net, make("abs", change))]
    horizon = run.times[-1]
    count = len(changes) + 3  # more states than amounts, so that no combination vanishes by chance
    rows = []
    events = [event.at for event in system.events if 0 < event.at < horizon]
    for k, t in enumerate([*(horizon * np.arange(1, count + 1) / (count + 1)), *events]):
        offset = 1.7 * k - t / horizon  # gives state k the arbitrary phase 1.7 k
        fields = SolutionOnGrid(solution, grid, 1 / horizon, offset, stretched(ranges))
        rows.append(fields.at(t).values(formulas))
    table = np.array(rows, float)
    return table[:, ::2], table[:, 1::2].max(axis=0)


def _null_space(matrix: np.ndarray) -> list[np.ndarray]:
    """Find a basis of the combinations of columns that vanish.

    Each column is fitted by least squares with the independent columns before it. If the fit is
    exact, its factors give a combination. Negligible factors are set to zero.
    """
    independent: list[int] = []
    combinations = []
    for k, column in enumerate(matrix.T):
        factors = np.linalg.lstsq(matrix[:, independent], -column, rcond=None)[0]
        if np.abs(matrix[:, independent] @ factors + column).max() > _NEGLIGIBLE:
            independent.append(k)
            continue
        combination = np.zeros(matrix.shape[1])
        sizes = np.abs(matrix[:, independent] * factors).max(axis=0, initial=0)
        combination[independent] = np.where(sizes > _NEGLIGIBLE, factors, 0)
        combination[k] = 1
        combinations.append(combination)
    return combinations
