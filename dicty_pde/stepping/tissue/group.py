"""Some cells of one population, whose patches have one shape and are stepped by one thread."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...symbolic.system import Population
from ..arrays.resolution import steepest_jump
from ..arrays.workspace import Patches
from ..domain.domain import Arrays, Domain
from ..domain.timetable import Timetable
from ..execution.walls import mirror
from . import following
from .overlay import Overlay


class Group(Domain):
    """`numbers` counts the cells through the whole tissue, and `members` within the population."""

    def __init__(
        self, population: Population, numbers: range, members: slice, shared: Domain
    ) -> None:
        self.population, self.members, self.shared = population, members, shared
        whole, own = shared.system, population.system
        grid = replace(whole.grid, follow=population.cell)
        system = replace(
            own, grid=grid, time=whole.time, numerics=replace(whole.numerics, derivatives="stencil")
        )
        self._roomy = following.roomy(own.grid.shape, grid)
        shape = self._roomy if population.raised else tuple(map(min, own.grid.shape, grid.shape))
        box = Patches(np.zeros((len(numbers), len(shape)), int), shape, numbers)
        super().__init__(system, shared.noise.seed, 1, {}, True, box)
        epochs = [{n: v[members] for n, v in epoch.items()} for epoch in population.parameters]
        self.timetable = Timetable(self, epochs)
        self._overlays: dict[int, Overlay] = {}
        self._given = {self.names[field.name]: field for field in self.plan.given}
        self._shared_scalars = [
            (own, theirs)
            for own in self.plan.scalars
            for theirs in shared.plan.scalars
            if self.names[own.name] == shared.names[theirs.name]
            and any(s.given and s.name == self.names[own.name] for s in system.scalars)
        ]

    @property
    def window(self) -> Any:
        return self.workspace.box

    @property
    def phases(self) -> np.ndarray:
        return self.unknown(self.canonical[self.population.cell])

    def centroids(self) -> np.ndarray:
        """The integral of x*phi over that of phi, for each cell. It is not wrapped into the box.

        A tail that leaves a patch comes in at its far end, so a node counts as its image nearest to
        the cell. A patch that coincides with the box keeps the box's x, as a lone cell does.
        """
        phases, box, grid, found = self.phases, self.workspace.box, self.system.grid, []
        for axis, (along, n) in enumerate(zip(box.mesh(grid), box.shape, strict=True)):
            weights = np.moveaxis(phases, axis + 1, 1).reshape(len(phases), n, -1).sum(axis=2)
            places, length = along.reshape(-1, n), n * grid.spacing[axis]
            if axis in grid.periodic:
                rough = np.average(places, axis=1, weights=weights, keepdims=True)
                is_box = (n == grid.shape[axis]) & (box.first[:, [axis]] % n == 0)
                places = places - ~is_box * length * np.round((places - rough) / length)
            found.append(np.average(places, axis=1, weights=weights))
        return np.transpose(found)

    def overlay(self, *, with_halo: bool = False) -> Overlay:
        halo = self.workspace.layout.depth * with_halo
        if halo not in self._overlays:
            layouts = self.workspace.layout, self.shared.workspace.layout
            self._overlays[halo] = Overlay(self.workspace.box, *layouts, halo)
        return self._overlays[halo]

    def take(self, name: str, source: np.ndarray, own: tuple[np.ndarray, ...] = ()) -> None:
        """Fill a given field, if the cells read it, from the shared grid less their `own` share."""
        if field := self._given.get(name):
            self.overlay(with_halo=field.with_halo).gather(
                source, self.workspace[field.values.now], *own
            )

    def take_scalars(self, values: np.ndarray, shared: np.ndarray) -> None:
        """Within a step, each goes on at the rate that it has on the shared grid."""
        for own, theirs in self._shared_scalars:
            values[own.value], values[own.forcing] = shared[theirs.value], shared[theirs.rate]

    def find_contributions(self, level: int, values: np.ndarray) -> None:
        plan = self.plan.contributions[level]
        self.scheme.executor.run(plan.program, values)
        for buffer, signs in (
            entry for entries in plan.contributions.values() for entry in entries
        ):
            mirror(self.workspace[buffer], self.workspace.layout, signs)

    def start_at(
        self,
        centres: np.ndarray,
        supply: Callable[[Group], None],
        *,
        shaped: bool,
        align: bool = True,
    ) -> None:
        """Start each cell about its centre, once `supply` has given it the shared fields.

        If `shaped`, cells take their shapes from their population's image. They must have been
        started before, for they keep the width of that interface.
        """
        grid, image, arrays = self.system.grid, self.population.image if shaped else None, {}
        places = image.extents[self.members] if image else np.stack([centres, centres], axis=1)
        low, high = np.moveaxis((places - np.min(grid.bounds, axis=1)) / grid.spacing, 1, 0)
        nodes = np.floor(low).astype(int), np.ceil(high).astype(int)
        box = following.around(
            *nodes, 2 * self._room() if image else 0, self.workspace.box, grid, align=align
        )
        if image:
            jump = min(max(steepest_jump(self.phases[0]), 1e-3), 0.99)
            width = 1.5 * max(grid.spacing) / math.atanh(jump)
            points = np.stack(np.broadcast_arrays(*box.mesh(grid)), axis=-1)
            members = enumerate(points, self.members.start)
            arrays[self.population.cell] = np.array(
                [image.profile(k, width, p) for k, p in members]
            )
        self._occupy(box)
        supply(self)
        for buffer, along in zip(self.plan.coordinates, centres.T, strict=True):
            self.workspace.layout.with_halo(self.workspace[buffer]).T[...] -= along
        self.start(arrays)
        self.workspace.place(box)
        # A patch that coincides with the box cuts a cell that starts near the box's edge.
        if align and self.edge_values(self.population.cell).max() > following.TAIL:
            self.start_at(centres, supply, shaped=shaped, align=False)

    def radii(self, centres: np.ndarray) -> np.ndarray:
        """How far each cell reaches from its centre. It is zero if nowhere above 1/2."""
        mesh = zip(self.workspace.box.mesh(self.system.grid), centres.T, strict=True)
        distances = np.sqrt(sum((along.T - centre).T ** 2 for along, centre in mesh))
        reach = np.where(self.phases > 0.5, distances + max(self.system.grid.spacing) / 2, 0)
        return reach.reshape(len(centres), -1).max(axis=1)  # type: ignore[no-any-return]

    def edge_values(self, name: str) -> np.ndarray:
        """For each cell, a field's greatest magnitude on its patch's edges, apart from walls."""
        return self._at_edges(self._reach(name))

    def is_cramped(self) -> bool:
        box, reach = self.workspace.box, self._reach(self.population.cell)
        cramped = following.is_cramped(box, reach.low, reach.high, self._room(), self.system.grid)
        return cramped or self._least_shape(reach) != box.shape

    def recentre(self) -> None:
        box, reach = self.workspace.box, self._reach(self.population.cell)
        least = replace(box, shape=self._least_shape(reach))
        ends = box.first + reach.low, box.first + reach.high
        self.move_to(following.around(*ends, self._room(), least, self.system.grid))

    def _reach(self, name: str) -> following.Reach:
        array = self.workspace[self.plan.fields[self.canonical[name]].now]
        return following.reach_of(array, self.workspace.layout)

    def _at_edges(self, reach: following.Reach) -> np.ndarray:
        box, grid, edges = self.workspace.box, self.system.grid, reach.edges
        for axis in grid.walled:
            edges[:, axis] *= box.first[:, [axis]] != (0, grid.shape[axis] - box.shape[axis])
        return np.asarray(edges.max(axis=(1, 2)))

    def _least_shape(self, reach: following.Reach) -> tuple[int, ...]:
        is_cut = self._at_edges(reach).max() > following.LONG_TAIL
        return (
            following.widened(self.workspace.box.shape, self._roomy)
            if is_cut
            else self.workspace.box.shape
        )

    def _room(self) -> int:
        threshold = self.system.numerics.band_threshold if self.plan.bands else 1.0
        return following.room_for_tail(self.phases[0], min(following.TAIL, threshold / 2))

    def _occupy(self, box: Any) -> None:
        super()._occupy(box)
        self._overlays = {}

    def _moved(self, values: np.ndarray, old: Any, new: Any) -> np.ndarray:
        return following.moved(values, old, new, self.system.grid)

    def _stored_box(self) -> dict[str, np.ndarray]:
        box = self.workspace.box
        numbers = np.array([box.numbers.start, box.numbers.stop])
        return {"first": box.first.copy(), "shape": np.array(box.shape), "cells": numbers}

    def _box_in(self, snapshot: Arrays) -> Patches:
        return Patches(
            snapshot["first"], tuple(snapshot["shape"].tolist()), self.workspace.box.numbers
        )
